from types import SimpleNamespace

from topologies.common.protocol import Settings
from topologies.common.rumours import TOLD_PERIODS, Rumours


def test_what_is_told_follows_every_change():
    host = SimpleNamespace(now=0.0)
    rumours = Rumours(host, Settings(probe_period_s=1))
    rumours.start(1)
    assert rumours.to_tell() == (1,)
    host.now = 2
    assert rumours.hear((1, 2, 3)) == [2, 3]
    assert rumours.to_tell() == (1, 2, 3)
    rumours.refute(2)
    assert rumours.hear((2,)) == []
    assert rumours.to_tell() == (1, 3)
    rumours.start(4)
    assert rumours.to_tell() == (1, 3, 4)
    host.now = TOLD_PERIODS + 1
    assert rumours.to_tell() == (3, 4)
