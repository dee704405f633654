import os

from emulator.engines.process import cpu_times

STAT = """cpu  9 9 9 9 9 9 9 9 9 9
cpu0 900 0 0 0 0 0 0 0 0 0
cpu2 100 10 20 500 60 3 4 3 50 5
cpu3 700 0 0 0 0 0 0 0 0 0
intr 1 2
"""


def test_a_core_is_known_by_its_number_when_another_is_offline(tmp_path, monkeypatch):
    (tmp_path / "stat").write_text(STAT)
    monkeypatch.setattr(cpu_times, "STAT", tmp_path / "stat")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {2})
    ticks_per_s = os.sysconf("SC_CLK_TCK")
    assert cpu_times.cpu_times_s() == (140 / ticks_per_s, 700 / ticks_per_s)
