"""Each method's saturation rate: the highest offered load at which 99% of queries are answered in full within 1 s.

A repeat is one network under every swept load, and its true rate lies between the highest load that it bears and the
lowest that it does not. The interval allows for both the gap between those loads and the spread of the repeats.
"""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from analysis import measures
from analysis.campaign.differences import pairing_keys
from analysis.campaign.metrics import IN_FULL, LOAD_KEY
from analysis.tables import NOT_MEASURED

REQUIRED_SHARE = 0.99
CRITERION = f"{REQUIRED_SHARE:.0%} of queries are answered in full within a second"

_MEASURES = ["n", "rate_per_s", "fails_at_per_s", "low", "high", "bracketed"]
_UNBRACKETED = {
    "below": "a repeat fails at the lowest load: sweep lower",
    "above": "a repeat bears the highest load that has a valid run: sweep higher",
    "neither": "repeats fall below and above the sweep: widen it",
}


def saturation_rates(valid: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """A row for each method and setting of the other keys. It has none unless the offered load was swept."""
    by = [*(key for key in pairing_keys(keys) if key != LOAD_KEY), "method"]
    rows = IN_FULL.rows(valid)
    if LOAD_KEY not in keys or rows.empty:
        return pd.DataFrame(columns=[*by, *_MEASURES])
    rates = [
        dict(zip(by, names, strict=True)) | _estimate([_bracket(repeat) for _, repeat in group.groupby("repeat")])
        for names, group in rows.groupby(by, sort=False)
    ]
    return pd.DataFrame(rates, columns=[*by, *_MEASURES])


def rate_text(rate: Any) -> str:
    """For a row of `saturation_rates`. Where the sweep does not bracket the rate, only a bound is known."""
    bears, fails = _queries(rate["rate_per_s"]), _queries(rate["fails_at_per_s"])
    return {"yes": bears, "above": f"at least {bears}", "below": f"below {fails}"}.get(rate["bracketed"], NOT_MEASURED)


def interval_text(rate: Any) -> str:
    if rate["bracketed"] != "yes":
        return f"not bracketed, as {_UNBRACKETED[rate['bracketed']]}"
    if rate["n"] == 1:
        return f"fails at {_queries(rate['fails_at_per_s'])}; one repeat"
    return f"{_queries(rate['low'])} to {_queries(rate['high'])}"


def _queries(per_s: float) -> str:
    return f"{per_s:,.0f}" if per_s >= 100 else f"{per_s:.3g}"


def _bracket(repeat: pd.DataFrame) -> tuple[float, float]:
    """The last load before the first failure, and that failure. A pass beyond a failure is luck."""
    loads, passes = repeat[LOAD_KEY], repeat[IN_FULL.column] >= REQUIRED_SHARE
    fails_at = loads[~passes].min()
    return float(loads[passes & ~(loads > fails_at)].max()), float(fails_at)


def _estimate(brackets: list[tuple[float, float]]) -> dict[str, Any]:
    repeats = pd.DataFrame(brackets, columns=["bears", "fails"]).assign(everything=0)
    is_below, is_above = repeats["bears"].isna().any(), repeats["fails"].isna().any()
    bears, fails = (
        dict.fromkeys(["mean", "low", "high"], math.nan)
        if repeats[end].isna().any()
        else measures.mean_with_interval(repeats, ["everything"], end).iloc[0].to_dict()
        for end in ("bears", "fails")
    )
    return {
        "n": len(repeats),
        "rate_per_s": bears["mean"],
        "fails_at_per_s": fails["mean"],
        "low": max(bears["low"], 0),
        "high": fails["high"],
        "bracketed": "neither" if is_below and is_above else "below" if is_below else "above" if is_above else "yes",
    }
