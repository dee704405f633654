"""The summary of a folder of random records, against a recount in plain Python from the manual's definitions."""

import random
from statistics import mean, quantiles

import pytest

from analysis.run import load_run
from analysis.summary import summarise
from tests.analysis.folders import event, node, query, sample, write_run

OUTCOMES = ["complete"] * 4 + ["partial", "timeout", "source_lost", "unsupported"]
QUERY_FIELDS = "messages path_length false_positives stale retries all_messages all_bytes"
HELD = "routing_entries stored_ids replica_ids spare_entries table_bytes index_bytes memory_mib busy_share"
SPENT = "cpu_s dropped rejected upkeep_sent overflow"
NODE_FIELDS = f"{HELD} {SPENT} sent received upkeep_received bytes_sent bytes_received queue_max"
CHECKS = "wrong_links wrong_entries wrong_replicas wrong_answers lost_writes loop_lag_ms cpu_share lateness_ms"
START_S, SCHEDULE_S, DURATION_S = 50, 10, 13


def made_up(rng, **where):
    def numbers(fields):
        return {field: rng.uniform(1, 99) for field in fields.split()}

    queries, events = [], []
    for _ in range(80):
        issued_s = START_S + rng.uniform(0, SCHEDULE_S)
        due, expected = rng.randrange(5), rng.randrange(5)
        fields = {"issued_s": issued_s, "ended_s": issued_s + rng.uniform(0, 3), "outcome": rng.choice(OUTCOMES)}
        fields |= {"due": due, "reached": rng.randint(0, due), "expected": expected, "found": rng.randint(0, expected)}
        queries.append(query(deliveries=[[1, 1]] * rng.randrange(9), **fields, **numbers(QUERY_FIELDS), **where))
    nodes = [node(n, alive=n % 3 > 0, **numbers(NODE_FIELDS), **where) for n in range(12)]
    nodes[0] |= dict.fromkeys(NODE_FIELDS.split(), 100)  # The greatest in everything, and dead.
    samples = [sample(START_S + n, **numbers("population interval_s"), **where) for n in range(5)]
    for n in range(8) if where["phase"] == "churn" else ():
        events.append(event("started", START_S + 3 + n, n, method=where["method"]))
        events.append(event("joined" if n % 4 else "killed", START_S + 3 + n + n**2, n, method=where["method"]))
    info = {"started_s": START_S, "duration_s": DURATION_S, **numbers(f"{CHECKS} wall_s dilation")}
    return info, {"queries": queries, "nodes": nodes, "samples": samples, "events": events}


def of(rows, field):
    return [row[field] for row in rows]


def percentile(values, rank):
    return quantiles(values, n=100, method="inclusive")[rank - 1]


def of_queries(queries):
    counted = [one for one in queries if one["outcome"] not in ("source_lost", "unsupported")]
    complete = [one for one in queries if one["outcome"] == "complete"]
    in_full = [one for one in complete if one["reached"] == one["due"]]
    latencies_ms = [1000 * (one["ended_s"] - one["issued_s"]) for one in counted]
    results = [len(one["deliveries"]) for one in counted]
    return {
        "queries": len(queries),
        "queries_counted": len(counted),
        **{outcome: of(queries, "outcome").count(outcome) for outcome in OUTCOMES},
        "complete_with_misses": sum(one["found"] < one["expected"] for one in complete),
        "strict_recall": sum(of(queries, "reached")) / sum(of(queries, "due")),
        "timeout_share": of(queries, "outcome").count("timeout") / len(queries),
        **{field: mean(of(counted, field)) for field in ("path_length", "messages", "all_messages", "all_bytes")},
        **{field: sum(of(counted, field)) for field in ("stale", "retries")},
        "results": mean(results),
        "false_positive_rate": sum(of(counted, "false_positives")) / sum(results),
        "recall": sum(of(counted, "found")) / sum(of(counted, "expected")),
        **{f"latency_p{rank}_ms": percentile(latencies_ms, rank) for rank in (50, 95, 99)},
        "offered_per_s": len(queries) / SCHEDULE_S,
        "completed_per_s": sum(one["ended_s"] <= START_S + SCHEDULE_S for one in in_full) / SCHEDULE_S,
        "in_full_within_1s_share": sum(one["ended_s"] - one["issued_s"] <= 1 for one in in_full) / len(queries),
    }


def of_nodes(nodes, samples):
    live = [one for one in nodes if one["alive"]]
    population = sum(one["population"] * one["interval_s"] for one in samples) / sum(of(samples, "interval_s"))
    storage = [one["routing_entries"] + one["stored_ids"] for one in live]
    columns = {
        "live_nodes": len(live),
        **{f"{field}_mean": mean(of(live, field)) for field in HELD.split()},
        **{f"{field}_max": max(of(live, field)) for field in ("memory_mib", "busy_share")},
        **{field: sum(of(nodes, field)) for field in SPENT.split()},
        "queue_max": max(of(nodes, "queue_max")),
        "bottleneck_node": max(live, key=lambda one: one["busy_share"])["node"],
        "upkeep_per_node_per_s": sum(of(nodes, "upkeep_sent")) / population / DURATION_S,
        "bytes_per_node_per_s": sum(of(nodes, "bytes_sent")) / population / DURATION_S,
    }
    for name, loads in {
        "message_load": of(live, "received"),
        "byte_load": of(live, "bytes_received"),
        "storage": storage,
    }.items():
        columns |= {f"{name}_mean": mean(loads), f"{name}_max": max(loads)}
        columns[f"{name}_max_over_mean"] = max(loads) / mean(loads)
        columns[f"{name}_gini"] = mean(abs(a - b) for a in loads for b in loads) / (2 * mean(loads))
    return columns


def test_every_column_of_a_churn_phase_agrees_with_a_recount(tmp_path):
    rng, methods, tables = random.Random(1), {}, {}
    for method, phase in ("dst", "churn"), ("ssa", "settled"), ("ssa", "churn"):
        info, rows = made_up(rng, method=method, phase=phase)
        methods.setdefault(method, {"phases": {}})["phases"][phase] = info
        tables = {name: tables.get(name, []) + more for name, more in rows.items()}
    folder = write_run(tmp_path, {"methods": methods}, f"[churn]\nduration_s = {SCHEDULE_S}", **tables)
    row = summarise(load_run(folder)).set_index(["method", "phase"]).loc["ssa", "churn"]

    joins_s = [1, 4, 9, 25, 36, 49]
    recount = of_queries(rows["queries"]) | of_nodes(rows["nodes"], rows["samples"])
    recount |= {"joins": 6, "joins_unfinished": 2, "never_joined_share": 0.25}
    recount |= {"join_p50_s": 17, "join_p95_s": percentile(joins_s, 95), "join_max_s": 49}
    recount |= {field: value for field, value in info.items() if field != "started_s"}
    assert row.dropna().drop("message_load_max_over_mean_even").to_dict() == pytest.approx(recount)
