from node.process import pss_mib

MAPPING = "00400000-00452000 r-xp 00000000 08:02 17\nRss: 9000 kB\nPss: {} kB\nPss_Dirty: 7 kB\nSwapPss: 5 kB\n"


def test_memory_is_read_from_whichever_file_the_kernel_has(tmp_path):
    assert pss_mib(str(tmp_path)) is None
    (tmp_path / "smaps").write_text(MAPPING.format(1024) + MAPPING.format(512))
    assert pss_mib(str(tmp_path)) == 1.5
    (tmp_path / "smaps_rollup").write_text(MAPPING.format(2048))
    assert pss_mib(str(tmp_path)) == 2
