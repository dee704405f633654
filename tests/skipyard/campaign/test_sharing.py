import pytest

from emulator.config.scenario_file import make_scenario
from skipyard.workers.sharing import WORKER_MIB, share_machine


@pytest.fixture
def workstation(monkeypatch):
    """64 cores, and as much memory as a test says."""
    monkeypatch.setattr("emulator.engines.machine.cores", lambda: 64)
    monkeypatch.setattr("emulator.engines.machine.room_for_threads", dict)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(100, 164)))

    def share(wanted=None, free_mib=1e6, runs=100, **keys):
        monkeypatch.setattr("emulator.engines.machine.free_memory_mib", lambda: free_mib)
        return share_machine([make_scenario(keys)] * runs, wanted)

    return share


@pytest.mark.parametrize(
    ("asked", "workers", "each"),
    [({"nodes": 200}, 32, 2), ({"nodes": 1000}, 6, 10), ({"wanted": 3}, 3, 20), ({"runs": 4}, 4, 16)],
)
def test_runs_on_processes_get_equal_shares_of_the_cores(workstation, asked, workers, each):
    sharing = workstation(**asked)
    assert (sharing.workers, sharing.limit) == (workers, "")
    assert [len(cores) for cores in sharing.cores] == [each] * workers
    used = [core for cores in sharing.cores for core in cores]
    assert len(set(used)) == len(used) and set(used) <= set(range(100, 164))


def test_no_more_run_at_once_than_there_is_room_for(workstation):
    assert workstation(engine="sim", nodes=10).workers == 64
    assert workstation(engine="sim", nodes=10, free_mib=3.5 * WORKER_MIB).workers == 3
    assert workstation(wanted=20, nodes=1000, free_mib=25_000).limit == "memory"
    too_many = workstation(wanted=80, nodes=10)
    assert (too_many.workers, too_many.limit) == (64, "cores")
