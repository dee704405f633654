import pytest

from analysis.campaign.findings import saturation_findings
from analysis.campaign.metrics import LOAD_KEY
from analysis.campaign.report import write_results
from analysis.campaign.saturation import saturation_rates
from tests.analysis.campaign.made_up import results

LOADS = {LOAD_KEY: [400, 100, 200, 300]}


def bearing(**most):
    """Each method bears the loads for which its function says so, in a repeat."""

    def rows(load, repeat):
        shares = {method: 0.99 if bears(load, repeat) else 0.989 for method, bears in most.items()}
        return {method: {"phase": "churn", "in_full_within_1s_share": share} for method, share in shares.items()}

    return rows


def rates(rows):
    campaign = results(rows, LOADS)
    return saturation_rates(campaign.valid, campaign.keys)


def test_the_interval_holds_the_gap_in_the_sweep_and_the_spread_of_the_repeats():
    table = rates(bearing(firm=lambda load, _: load < 250, loose=lambda load, n: load < [150, 250, 350][n]))
    firm, loose = table[["rate_per_s", "fails_at_per_s", "low", "high"]].to_numpy().tolist()
    assert firm == [200, 300, 200, 300]
    assert next(saturation_findings(table)).endswith("firm 200 (200 to 300) and loose 200 (0 to 548).")
    assert loose == pytest.approx([200, 300, 0, 300 + 4.303 * 100 / 3**0.5], abs=0.1)


def test_a_pass_beyond_a_failure_does_not_count_and_a_failed_run_only_widens_the_gap():
    lucky = bearing(a=lambda load, _: load != 200)
    assert rates(lucky).loc[0, "rate_per_s"] == 100
    firm = bearing(a=lambda load, _: load < 350)
    table = rates(lambda load, n: None if load == 300 else firm(load, n))
    assert list(table.loc[0, ["low", "high"]]) == [200, 400]


def test_a_sweep_that_does_not_bracket_the_rate_says_so_everywhere(tmp_path):
    rows = bearing(strong=lambda load, n: n == 0 or load < 350, weak=lambda *_: False)
    assert list(saturation_findings(rates(rows))) == [
        "The highest load at which 99% of queries are answered in full within a second, in queries a second: "
        "strong at least 333 and weak below 100.",
        "The sweep does not bracket the rate of strong and weak. Add loads to it.",
    ]
    write_results(results(rows, LOADS, path=tmp_path), figures=False)
    assert (tmp_path / "saturation.csv").read_text().splitlines()[2] == "weak,3,,100,,100,below"
    for name in "report.html", "tables/saturation.tex":
        assert "sweep higher" in (tmp_path / name).read_text()
