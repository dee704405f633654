from tests.support import run


def test_the_last_queries_wait_until_an_overload_has_been_worked_off():
    rows = run(
        methods=["dst"],
        nodes=12,
        bootstrap="preload",
        queries={"count": 5, "timeout_s": 2},
        network={"service_ms": 20},
        churn={"model": "none", "duration_s": 1, "queries_per_s": 0},
        bursts=[{"at_s": 0, "for_s": 1, "queries_per_s": 600}],
    )
    assert rows.rows("queries", phase="churn", outcome="timeout")
    assert (rows.info.verdict, rows.info.problems) == ("valid", [])
