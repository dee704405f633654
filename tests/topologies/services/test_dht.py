import pytest

from tests.support import network_of, run, search, settle
from topologies.services.dht.entry import Entry
from topologies.services.dht.outbox import Outbox, Put
from topologies.services.dht.replicas import Replicas, Snapshot
from topologies.services.substring.index import Listing, Visited

OVERLAYS = ["skipgraph", "chord", "kademlia"]


def protocols(network):
    return {node: runtime.protocol for node, runtime in network.engine.nodes.items()}


def an_owner_and_its_key(network):
    """The node that owns the most, and a key under which it lists only others."""
    node, owner = max(protocols(network).items(), key=lambda pair: len(pair[1].owned))
    return node, next(key for key, entry in owner.owned.items() if node not in entry.holders)


@pytest.mark.parametrize("overlay", OVERLAYS)
@pytest.mark.parametrize(("replicas", "outcome"), [(1, "partial"), (3, "complete")])
def test_replicas_outlive_an_owner_and_without_them_the_answer_says_so(overlay, replicas, outcome):
    keys = {"bootstrap": "preload", "replicas": replicas, "upkeep": {"refresh_period_s": 10_000}}
    with network_of(f"pier3+{overlay}", 20, **keys) as network:
        victim, gram = an_owner_and_its_key(network)
        network.kill(victim)
        for wait_s in 0, 15:
            network.sleep(wait_s)
            query = search(network, gram, source=(victim + 1) % 20)
            assert (query.result.outcome, query.judgement.exact) == (outcome, outcome == "complete")


@pytest.mark.parametrize("overlay", OVERLAYS)
@pytest.mark.parametrize("replicas", [1, 3])
def test_a_polite_leave_loses_nothing_even_for_a_moment(overlay, replicas):
    keys = {"bootstrap": "preload", "replicas": replicas, "network": {"latency_ms": 20, "jitter_ms": 15}}
    with network_of(f"pier3+{overlay}", 24, **keys) as network:
        for wait_s in 0, 0.03, 0.05, 0.07, 0.1, 0.15:
            leaver, gram = an_owner_and_its_key(network)
            network.leave(leaver)
            network.sleep(wait_s)
            assert search(network, gram, source=network.members.running()[-1].node).judgement.exact
            network.sleep(3)


@pytest.mark.parametrize("replicas", [1, 3])
@pytest.mark.parametrize("gap_s", [0, 0.03, 0.07])
def test_nothing_is_lost_when_an_owner_and_its_heirs_leave_together(replicas, gap_s):
    keys = {"replicas": replicas, "network": {"latency_ms": 20}, "upkeep": {"refresh_period_s": 10_000}}
    with network_of("pier3+chord", 16, bootstrap="preload", **keys) as network:
        leaver, _ = an_owner_and_its_key(network)
        for node in leaver, *protocols(network)[leaver].links()[0][:2]:
            network.leave(node)
            network.sleep(gap_s)
        network.sleep(10)
        for member in network.members.running():
            for key, _ in protocols(network)[member.node].postings(member.profile.labels):
                assert any(member.node in p.owned[key].holders for p in protocols(network).values() if key in p.owned)


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_a_newcomer_does_not_say_that_there_is_nothing_before_it_has_taken_over(overlay, monkeypatch):
    with network_of(f"pier2+{overlay}", 4, bootstrap="preload", replicas=1, labels={"per_node": 8}) as network:
        move, grams = Outbox.move, []

        def slowly(outbox, key, *rest):
            grams.append(key)
            outbox._overlay.host.after(0.1, move, outbox, key, *rest)

        monkeypatch.setattr(Outbox, "move", slowly)
        network.start(network.profile(4, labels=()))
        network.join(4)
        network.sleep(0.02)
        assert search(network, grams[0]).judgement.exact


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_an_entry_at_the_wrong_node_finds_its_owner_in_a_calm_network(overlay):
    with network_of(f"pier3+{overlay}", 30, bootstrap="preload") as network:
        nodes = protocols(network)
        owner, key = an_owner_and_its_key(network)
        far = max(nodes.values(), key=lambda protocol: protocol.overlay.id ^ nodes[owner].overlay.id)
        far.owned[key] = nodes[owner].owned[key].shifted(1000)
        network.sleep(31)
        assert key not in far.owned
        assert nodes[owner].owned[key].expires > 1000


@pytest.mark.parametrize("bootstrap", ["join", "preload"])
@pytest.mark.parametrize("method", ["pier3", "dst", "dst+chord", "pier3+kademlia"])
def test_a_node_that_leaves_withdraws_its_entries_wherever_they_have_moved(method, bootstrap):
    with network_of(method, 16, bootstrap=bootstrap) as network:
        network.leave(2)
        network.sleep(2)
        assert not [key for p in protocols(network).values() for key, entry in p.owned.items() if 2 in entry.holders]


@pytest.mark.parametrize("is_removed", [False, True])
def test_an_insert_that_is_long_on_its_way_arrives_with_its_whole_lifetime_unless_withdrawn(is_removed, monkeypatch):
    with network_of("pier3", 10, bootstrap="preload", upkeep={"refresh_period_s": 100}) as network:
        dispatch = Outbox.dispatch
        monkeypatch.setattr(Outbox, "dispatch", lambda outbox, put: network.now > 70 and dispatch(outbox, put))
        network.add_label(0, "0123456789")
        network.sleep(50)
        if is_removed:
            network.remove_label(0, "0123456789")
        network.sleep(40)
        others = protocols(network).values()
        left_s = [e.holders[0] - network.now for p in others for gram, e in p.owned.items() if gram in "0123456789"]
        assert left_s == [] if is_removed else min(left_s) > 205


@pytest.mark.parametrize(
    "damage",
    [
        lambda entries: {},
        lambda entries: {key: entry.without(min(entry.holders)) for key, entry in entries.items()},
        lambda entries: entries | {key + "!": entry for key, entry in entries.items()},
    ],
    ids=["missing", "out of date", "spare"],
)
def test_wrong_replicas_make_a_run_invalid(damage, monkeypatch):
    send = Replicas.send
    monkeypatch.setattr(Replicas, "send", lambda replicas, entries: send(replicas, damage(entries)))
    info = run(nodes=8, methods=["pier3"], queries={"count": 0}, upkeep={"settle_timeout_s": 3}).info
    assert info.verdict == "invalid"
    assert all("replica" in problem for problem in info.problems)


def test_a_fault_names_the_key_and_the_holders_that_differ():
    with network_of("pier3", [["abc"], ["abc"], ["abcd"]]) as network:
        owner = next(protocol for protocol in protocols(network).values() if "abc" in protocol.owned)
        owner.owned["abc"] = owner.owned["abc"].without(1)
        (fault,) = network.censuses.ideal().entry_faults(owner.node, owner.entries())
        assert (fault.place, fault.parts) == ("abc", ("'abc': 1",))
        assert settle(network)


@pytest.mark.parametrize("method", ["pier3", "dst+chord"])
@pytest.mark.parametrize("kind", [Listing, Visited])
def test_a_search_asks_again_for_what_was_lost(method, kind):
    with network_of(method, 12, bootstrap="preload") as network:
        handlers = protocols(network)[0].handlers
        handler = handlers[kind]
        handlers[kind] = lambda *_: handlers.update({kind: handler})
        result = search(network, network.members[5].profile.labels[0]).result
        assert (result.outcome, result.retries) == ("complete", 1)
        assert 5 in result.deliveries


def steady(method, **keys):
    keys = {"nodes": 50, "bootstrap": "preload", "queries": {"count": 40, "word_lengths": [8]}} | keys
    rows = run(methods=[method], **keys)
    assert rows.info.verdict == "valid"
    return sorted(rows.rows("queries"), key=lambda row: row["number"])


def total(rows, field):
    return sum(row[field] for row in rows)


def test_parallel_pier_sends_the_same_messages_and_is_done_sooner():
    in_turn, at_once = (steady(method, network={"latency_ms": 10}) for method in ("pier3", "pier3-parallel"))
    assert [row["messages"] for row in in_turn] == [row["messages"] for row in at_once]
    assert total(at_once, "path_length") < 0.4 * total(in_turn, "path_length")
    assert total(at_once, "ended_s") - total(at_once, "issued_s") < 0.4 * (
        total(in_turn, "ended_s") - total(in_turn, "issued_s")
    )


def test_greedy_lookups_are_shorter():
    assert total(steady("pier3", params={"greedy": True}), "messages") < 0.9 * total(steady("pier3"), "messages")


def test_loss_does_not_shorten_the_paths_of_lookups():
    keys = {"queries": {"count": 100, "word_lengths": [3]}, "upkeep": {"probe_period_s": 1000}}
    lossy, lossless = (total(steady("pier3", network={"loss": loss}, **keys), "path_length") for loss in (0.03, 0))
    assert lossy == pytest.approx(lossless, rel=0.02)


def test_a_publisher_learns_to_wait_for_an_owner_that_is_far_behind(monkeypatch):
    dispatch, sent = Outbox.dispatch, []

    def late(outbox, put):
        sent.append(put.sent_at)
        outbox._overlay.host.after(6, dispatch, outbox, put)

    with network_of("pier3", [["abc"], []], bootstrap="preload") as network:
        monkeypatch.setattr(Outbox, "dispatch", late)
        network.sleep(100)
    assert len([at for at in sent if at < sent[0] + 29]) == 4
    assert len([at for at in sent if sent[0] + 29 <= at < sent[0] + 59]) == 1


def test_retries_do_not_keep_an_overload_going_once_the_burst_is_over():
    churn = {"model": "none", "duration_s": 8, "queries_per_s": 5}
    burst = {"at_s": 0, "for_s": 3, "word": "lovely", "queries_per_s": 60}
    keys = {"bootstrap": "preload", "queries": {"count": 2}, "network": {"latency_ms": 20, "service_ms": 15}}
    rows = run(nodes=20, methods=["pier3"], churn=churn, bursts=[burst], **keys)
    assert rows.info.verdict == "valid"
    assert sum(row["retries"] for row in rows.rows("queries", phase="churn")) > 100
    assert total(rows.rows("nodes", phase="churn"), "upkeep_sent") < 1.5 * total(
        rows.rows("nodes", phase="churn"), "sent"
    )


@pytest.mark.parametrize("method", ["pier2-parallel", "pier3+chord", "dst+kademlia"])
def test_answers_are_exact_when_a_third_of_the_nodes_hold_one_tag(method):
    with network_of(method, [["love" if node % 3 == 0 else f"tag{node}"] for node in range(30)]) as network:
        assert set(search(network, "love", source=1).result.deliveries) == set(range(0, 30, 3))


def test_a_copy_outlasts_three_lost_snapshots_but_not_an_owner_that_has_other_heirs(monkeypatch):
    with network_of("pier3", 6, bootstrap="preload", upkeep={"refresh_period_s": 3}) as network:
        heir = next(node.protocol for node in network.engine.nodes.values() if node.protocol.replica_entries())
        copies = heir.replica_entries()
        monkeypatch.setitem(heir.handlers, Snapshot, lambda *_: None)
        network.sleep(4)
        assert heir.replica_entries() == copies != []
        network.sleep(2.1)
        assert heir.replica_entries() == []


@pytest.mark.parametrize("is_lossy", [False, True])
def test_under_churn_an_insert_that_ends_in_doubt_is_stored_unless_links_are_lossy(is_lossy):
    with network_of("pier3", 2, bootstrap="preload") as network:
        node = network.engine.nodes[0].protocol
        node.overlay.watch.announce(99)
        node.overlay.watch.has_seen_loss = is_lossy
        node.overlay.deliver(Put(1, 1, 0.0, "§§§", Entry("§§§", {1: 9.0}, {}), {}, {}, False, target=0), sure=False)
        assert ("§§§" in node.owned) != is_lossy
