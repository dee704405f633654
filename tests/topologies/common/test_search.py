import pytest

from tests.support import network_of
from topologies.common.failure_detector import Overloaded
from topologies.common.rtt import MAX_RETRIES_SAVED
from topologies.common.search import Search


class Unanswered(Search):
    def __init__(self, issuer, searches, number):
        super().__init__(issuer, issuer.watch, searches, number)
        self.host, self.began, self.retried_s = issuer.host, issuer.host.now, []

    def retry(self):
        self.retried_s.append(self.host.now - self.began)


class AnsweredOnRetry(Unanswered):
    def retry(self):
        self.host.after(0.1, self.finish)


@pytest.fixture
def network():
    with network_of("name-id", 1) as network:
        yield network


def start(network, kind, count, every_s=0.0):
    searches, started = {}, []
    for number in range(count):
        started.append(kind(network.engine.nodes[0].protocol, searches, 1000 + 2 * number))
        network.sleep(every_s)
    return started


def hear_of_overload(network):
    network.engine.nodes[0].handlers[Overloaded](7, Overloaded(1.0))


def test_mere_silence_gets_a_retry_every_second(network):
    (search,) = start(network, Unanswered, 1)
    network.sleep(11)
    assert search.retried_s == pytest.approx(range(1, 10), abs=0.02)


def test_under_overload_retries_back_off_up_to_a_fifth_of_the_timeout(network):
    hear_of_overload(network)
    (search,) = start(network, Unanswered, 1)
    network.sleep(11)
    assert search.retried_s == pytest.approx([1, 2, 3.5, 5.5, 7.5, 9.5], abs=0.02)


def test_progress_ends_the_backing_off(network):
    hear_of_overload(network)
    (search,) = start(network, Unanswered, 1)
    network.sleep(5.4)
    search.moved()
    network.sleep(2.1)
    assert search.retried_s == pytest.approx([1, 2, 3.5, 6.4, 7.4], abs=0.02)


def test_retries_that_bring_nothing_soon_stop(network):
    _, *others = start(network, Unanswered, 100, every_s=0.05)
    network.sleep(11)
    assert MAX_RETRIES_SAVED <= sum(search.retries for search in others) <= MAX_RETRIES_SAVED + 2


def test_retries_that_are_answered_never_run_out(network):
    searches = start(network, AnsweredOnRetry, 100, every_s=0.05)
    network.sleep(1.2)
    assert {search.retries for search in searches} == {1}
