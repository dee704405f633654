"""Small made-up run folders. A row's defaults are a plain success, and a test names what differs."""

import json
import random


def query(**fields):
    return {
        "method": "ssa", "phase": "steady", "kind": "word", "word": "ove", "size": 3, "source": 0,
        "issued_s": 10.0, "ended_s": 10.01, "outcome": "complete", "messages": 4, "deliveries": [[1, 2]],
        "path_length": 2.0, "false_positives": 0, "expected": 1, "found": 1, "stale": 0, "exact": True,
        "retries": 0, "due": 1, "reached": 1, "missed": [], "newcomers": [], "all_messages": 9, "all_bytes": 500,
    } | fields  # fmt: skip


def node(number, **fields):
    return {
        "method": "ssa", "phase": "steady", "node": number, "pid": None, "host": None, "labels": ["love"],
        "alive": True, "sent": 1, "received": 1, "upkeep_sent": 0, "upkeep_received": 0,
        "routing_entries": 8, "stored_ids": 0, "cpu_s": None, "memory_mib": None, "hot_keys": [],
        "busy_keys": [], "bytes_sent": 100, "bytes_received": 100,
    } | fields  # fmt: skip


def event(name, at_s, number=None, **fields):
    return {"method": "ssa", "at_s": at_s, "node": number, "event": name} | fields


def sample(at_s, **fields):
    return {
        "method": "ssa", "phase": "churn", "at_s": at_s, "interval_s": 1.0, "population": 10,
        "upkeep_sent": 20, "wrong_links": 0, "wrong_entries": 0,
    } | fields  # fmt: skip


def route(**fields):
    """The SSA paper's Fig. 6, with the search for "ba"."""
    labels = {0: "foo", 1: "bar", 2: "baz"}
    vectors = {0: [1, 1], 1: [0, 0], 2: [1, 0]}
    order = sorted((label[i:], owner) for owner, label in labels.items() for i in range(3))
    graph = [
        {"node": n, "vector": vectors[n], "keys": [[key, at] for at, (key, o) in enumerate(order) if o == n]}
        for n in labels
    ]
    return {
        "method": "ssa", "phase": "steady", "word": "ba", "source": 0, "deliveries": [[2, 1], [1, 2]],
        "edges": [[0, 2, 1], [2, 1, 2]], "graph": graph,
    } | fields  # fmt: skip


def write_run(folder, info=None, scenario="seed = 1\n", **tables):
    folder.mkdir(parents=True, exist_ok=True)
    plain = {"format": 1, "status": "complete", "verdict": "valid", "engine": "sim", "nodes": 10, "seed": 1}
    (folder / "run.json").write_text(json.dumps(plain | (info or {})))
    (folder / "scenario.toml").write_text(scenario)
    for name, rows in tables.items():
        (folder / f"{name}.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    return folder


def write_full_run(folder, methods=("ssa", "pier3"), seed=1, size=20):
    """Every table and phase, with a pause in the churn. Each method's clock is 100 s behind the last's."""
    rng = random.Random(seed)
    info, queries, nodes, events, samples = {}, [], [], [], []
    for index, method in enumerate(methods):
        churn_s, cost = 20 + 100 * index, 1 + 2 * index
        starts_s = {"build": 0, "steady": 10, "churn": churn_s, "settled": churn_s + 10}
        phases = {phase: {"started_s": at_s, "duration_s": 10} for phase, at_s in starts_s.items()}
        info[method] = {"workload": "substring", "alphabet": int(method.partition("@")[2] or 2)}
        info[method] |= {"phases": phases, "links_repaired_s": rng.uniform(2, 4)}
        for phase in ("steady", "churn", "settled"):
            for i in range(30):
                issued_s, length = starts_s[phase] + i / 3, (3, 5, 8)[i % 3]
                times = {"issued_s": issued_s, "ended_s": issued_s + cost * rng.uniform(0.01, 0.02)}
                costs = {
                    "messages": cost * length + rng.randrange(5),
                    "path_length": cost * rng.uniform(3, 6),
                }
                costs |= {"all_messages": 2 * costs["messages"] + 1, "all_bytes": 110 * costs["messages"]}
                found = int(phase != "churn" or rng.random() < 0.9)
                reach = {"found": found, "reached": found}
                if phase == "churn" and i % 2:
                    reach["newcomers"] = [[i / 3, bool(found)]]
                queries.append(query(method=method, phase=phase, size=length, **reach, **times, **costs))
            for n in range(size):
                loads = {
                    "received": int(cost * 9 * rng.paretovariate(2)),
                    "stored_ids": rng.randrange(9 * cost),
                }
                loads |= {"bytes_received": 50 * (20 + loads["received"]), "bytes_sent": 1500 * cost}
                nodes.append(node(n, method=method, phase=phase, upkeep_sent=20, **loads))
        for second in range(1, 15):
            phase = "churn" if second <= 10 else "settled"
            samples.append(sample(churn_s + second, method=method, phase=phase, wrong_links=9 * (2 < second < 8)))
        events.append(event("paused", churn_s + 2, 1, method=method, fault=0))
        events.append(event("resumed", churn_s + 6, 1, method=method, fault=0))
    routes = [route(method=methods[0])]
    tables = {"queries": queries, "nodes": nodes, "events": events, "samples": samples, "routes": routes}
    return write_run(folder, {"methods": info}, **tables)


def write_burst_run(folder, methods=("ssa", "pier3"), size=20):
    """6 s of 10 queries a second, and 40 in the third and fourth. Then the last method's node 7 serves only 20."""
    phases = {"churn": {"started_s": 100, "duration_s": 7}}
    queries, nodes, samples = [], [], []
    for method in methods:
        melts, named = method == methods[-1], {"method": method, "phase": "churn"}
        for second, rate in enumerate([10, 10, 40, 40, 10, 10]):
            for i in range(rate):
                issued_s = 100 + second + i / rate
                took_s = 3 if melts and rate == 40 and i % 2 else 0.01
                queries.append(query(issued_s=issued_s, ended_s=issued_s + took_s, **named))
            busy = [[n, 1.0 if melts and n == 7 and rate == 40 else 0.01 * n] for n in range(size)]
            samples.append(sample(101 + second, method=method, busy=busy))
        for n in range(size):
            load = {"busy_share": 0.01 * n, "queue_max": 1, "overflow": 0, "received": 5 * n}
            if melts and n == 7:
                load = {"busy_share": 0.6, "queue_max": 50, "overflow": 12, "received": 290, "upkeep_received": 10}
                load |= {"busy_words": [["love", 250], ["cat", 9]], "busy_keys": [["lov", 80]]}
            nodes.append(node(n, **named, **load))
    scenario = "[churn]\nduration_s = 6\nmodel = 'none'\n[[bursts]]\nat_s = 2\nfor_s = 2\n[network]\nservice_ms = 1\n"
    info = {"methods": {method: {"workload": "substring", "phases": phases} for method in methods}}
    return write_run(folder, info, scenario, queries=queries, nodes=nodes, samples=samples)


def write_campaign(folder, sweep, points):
    """`points` lists a (point, repeat) for each run, whose folder is to be run-0, run-1, ..."""
    folder.mkdir(parents=True, exist_ok=True)
    runs = [{"folder": f"run-{i}", "point": p, "repeat": r, "seed": i} for i, (p, r) in enumerate(points)]
    plan = {"format": 1, "sweep": sweep, "repeats": len({repeat for _, repeat in points}), "runs": runs}
    (folder / "campaign.json").write_text(json.dumps(plan))
    return folder
