"""Limits as the kernel shows them, in a made-up /proc and /sys."""

import pytest

from emulator.engines import control_groups, machine
from emulator.errors import BadInput

MIB = 1 << 20
V2_MOUNT = "42 32 0:39 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate"


def v1_mounts(top="/"):
    return "\n".join(
        f"36 32 0:33 {top} /sys/fs/cgroup/{name} rw,relatime - cgroup cgroup rw,{name}"
        for name in ("memory", "pids", "cpu,cpuacct", "cpuset")
    )


@pytest.fixture
def limits(tmp_path, monkeypatch):
    monkeypatch.setattr(control_groups, "ROOT", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(64)))

    def write(membership, mounts, files):
        files = {f"sys/fs/cgroup/{name}": content for name, content in files.items()}
        for name, content in (files | {"proc/self/cgroup": membership, "proc/self/mountinfo": mounts}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return write


def test_version_1_as_slurm_sets_it_on_the_job_above_our_step(limits):
    limits(
        "8:pids:/slurm/job_7/step_0\n4:memory:/slurm/job_7/step_0\n2:cpu,cpuacct:/slurm/job_7\n3:cpuset:/x\n0::/",
        v1_mounts(),
        {
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": 9223372036854771712,
            "memory/slurm/job_7/step_0/memory.usage_in_bytes": 50 * MIB,
            "memory/slurm/job_7/memory.limit_in_bytes": 100 * MIB,
            "memory/slurm/job_7/memory.usage_in_bytes": 70 * MIB,
            "memory/slurm/job_7/memory.stat": f"active_file 0\ntotal_active_file {8 * MIB}\ntotal_inactive_file {MIB}",
            "pids/slurm/job_7/step_0/pids.max": "max",
            "pids/slurm/job_7/pids.max": 40,
            "pids/slurm/job_7/pids.current": 10,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": 400_000,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": 100_000,
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100_000,
        },
    )
    assert (machine.free_memory_mib(), machine.cores()) == (39, 4)
    assert list(control_groups.room_for_threads().values()) == [30]
    with pytest.raises(BadInput, match="GiB of memory"):
        machine.make_room("process", 20, 1, 8)


def test_version_1_in_a_container_that_sees_only_its_own_group(limits):
    files = {
        "memory/memory.limit_in_bytes": 90 * MIB,
        "memory/memory.usage_in_bytes": 10 * MIB,
        "memory/memory.stat": f"hierarchical_memory_limit {60 * MIB}",
    }
    limits("4:memory:/docker/abc", v1_mounts("/docker/abc"), files)
    assert machine.free_memory_mib() == 50


@pytest.mark.parametrize(("high", "most", "free_mib"), [("max", 100 * MIB, 60), (80 * MIB, "max", 40)])
def test_version_2_counts_both_memory_limits_and_cached_files_as_free(limits, high, most, free_mib):
    files = {
        "user/app/memory.max": most,
        "user/app/memory.high": high,
        "user/app/memory.current": 70 * MIB,
        "user/app/memory.stat": f"anon {40 * MIB}\nactive_file {20 * MIB}\ninactive_file {10 * MIB}",
    }
    limits("0::/user/app", V2_MOUNT, files)
    assert machine.free_memory_mib() == free_mib


@pytest.mark.parametrize(
    ("quota", "cores"), [("max 100000", 64), ("250000 100000", 3), ("5000 100000", 1), ("9900000 100000", 64)]
)
def test_a_cpu_quota_bounds_the_cores(limits, quota, cores):
    limits("0::/user/app", V2_MOUNT, {"user/cpu.max": quota, "user/app/cpu.max": "max 100000"})
    assert machine.cores() == cores


def test_without_control_groups_nothing_is_limited(limits):
    assert (list(control_groups.free_memory_bytes()), control_groups.room_for_threads()) == ([], {})
    assert machine.cores() == 64
