from types import SimpleNamespace

import pytest

from emulator.errors import RunFailed
from emulator.run import watchdog

QUERY = SimpleNamespace(number=2, issued_s=0, request=SimpleNamespace(source=7, text="love"))


@pytest.fixture
def look(monkeypatch):
    """Has a watchdog look at a wall time and an emulated time. Queries time out after 10 s."""
    monkeypatch.setattr(watchdog, "monotonic", lambda: 0)
    dog = watchdog.Watchdog("ssa", 10, {4: SimpleNamespace(is_running=True, resumed_s=0)})

    def look(wall_s, now, starting=(), awaited=(), queries=()):
        monkeypatch.setattr(watchdog, "monotonic", lambda: wall_s)
        census = SimpleNamespace(serial=1, awaited=awaited) if awaited else None
        dog.look(now, dict.fromkeys(starting), census, dict(enumerate(queries)))

    return look


@pytest.mark.parametrize(
    ("debt", "said"),
    [
        ({"starting": [4]}, "4 has not started"),
        ({"awaited": {3, 5}}, "3 does not"),
        ({"queries": [QUERY]}, "7 has not"),
    ],
)
def test_a_hung_node_is_named_after_two_minutes_of_wall_time_however_slow_the_clock(look, debt, said):
    for wall_s in range(1, 121):
        look(wall_s, 11 + wall_s / 100, **debt)
    with pytest.raises(RunFailed, match=f"Node {said}"):
        look(121, 13, **debt)


def test_a_suspension_is_nobodys_fault(look):
    for wall_s in 1, 2, 137, 138, 5000, 5001:
        look(wall_s, 11, starting=[4], awaited={3}, queries=[QUERY])


def test_a_query_may_take_its_timeout_in_emulated_time_and_a_census_may_be_slow(look):
    for wall_s in range(1, 500):
        look(wall_s, wall_s / 50, awaited=set(range(10 - wall_s // 100)), queries=[QUERY])


def test_virtual_time_need_not_wait_for_the_wall(look):
    with pytest.raises(RunFailed, match="has not ended its query for 'love'"):
        for now in range(135):
            look(0, now, queries=[QUERY])
