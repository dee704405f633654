import math

import pytest

from analysis.campaign import metrics
from analysis.campaign.wording import key_title, value_text, with_interval
from tests.analysis.campaign.made_up import results


@pytest.mark.parametrize(
    ("key", "title"),
    [
        ("churn.mean_uptime_s", "Mean uptime (s)"),
        ("churn.label_changes_per_s", "Label changes per second"),
        ("network.bandwidth_kbps", "Bandwidth (kbit/s)"),
        ("labels.per_node", "Labels per node"),
        ("faults.1.for_s", "Fault 2: for (s)"),
        ("params.k", "k"),
    ],
)
def test_titles(key, title):
    assert key_title(key) == title


def test_numbers():
    assert [value_text(value) for value in (-0.0, 1000, 0.1)] == ["0", "1,000", "0.1"]
    assert with_interval(metrics.MESSAGES, 4.361, 4.24, 4.482) == "4.36 ± 0.12"
    assert with_interval(metrics.MESSAGES, 436, 435.98, 436.02) == "436 ± 0.02"
    assert with_interval(metrics.MESSAGES, 4.361, math.nan, math.nan) == "4.36"
    assert with_interval(metrics.STRICT_RECALL, 0.9, 0.85, 0.95) == "90.00% ± 5.00%"


def test_an_interval_stays_within_what_is_possible():
    def rows(n):
        wide = {"strict_recall": [0.9, 1][n], "latency_p50_ms": [1, 99][n], "message_load_max_over_mean": [2, 3][n]}
        return {"a": wide}

    valid = results(rows, repeats=2).valid
    shown = [
        with_interval(metric, *metric.means(valid, ["method"]).loc[0, ["mean", "low", "high"]])
        for metric in (metrics.STRICT_RECALL, metrics.LATENCY, metrics.SKEW)
    ]
    assert shown == ["95.00% (31.47%–100%)", "50.0 (0–673)", "2.50 (1.00–8.85)"]
