"""The evaluation of "Distributed Arrays: A P2P Data Structure for Efficient Logical Arrays", and its claims."""

import math
from itertools import pairwise

import pandas as pd

from skipyard.papers.arrays import figures as arrays_figures
from skipyard.papers.arrays.figures import select
from skipyard.papers.arrays.trials import RATIOS, USUAL_K, USUAL_WIDTH, WORST_KS, Job, Sample, measure
from skipyard.papers.claims import TOLERANCE, Claims
from skipyard.papers.frame import MIN_NODES, Study

METHODS = ("array", "array-successor", "array-dht")
SIZES_PER_DECADE, DECADES = 2, 2
LEAST_LINEAR_CORRELATION = 0.95


def reproduce(study: Study) -> None:
    nodes = study.setup.nodes
    ideal_nodes = 1 << (nodes.bit_length() - 1)
    sizes = [round(nodes / 10 ** (step / SIZES_PER_DECADE)) for step in range(SIZES_PER_DECADE * DECADES + 1)]
    jobs = [Job("stale", method, nodes) for method in ("array-dht", "array")]
    jobs += [Job("ideal", method, ideal_nodes) for method in ("array-dht", "array")]
    jobs += [Job("hashed", method, size) for size in sizes if size >= MIN_NODES for method in METHODS]
    outcomes = study.spread("arrays", measure, jobs)
    samples = pd.DataFrame([sample for outcome in outcomes for sample in outcome], columns=list(Sample._fields))
    for name, figure, data in arrays_figures.draw(samples, nodes):
        study.save(figure, data, name)
    _theorems(study.claims, select(samples, ring="ideal"), ideal_nodes)
    _growth(study.claims, select(samples, ring="hashed"), nodes, study.setup.is_paper_size)
    _comparisons(study.claims, select(samples, ring="hashed", nodes=nodes), nodes, study.setup.is_paper_size)
    _join_leave(study.claims, select(samples, ring="stale"), study.setup.is_paper_size)


def _mean(samples: pd.DataFrame, method: str, experiment: str, **wanted: object) -> float:
    return float(select(samples, method=method, experiment=experiment, **wanted)["value"].mean())


def _theorems(claims: Claims, samples: pd.DataFrame, nodes: int) -> None:
    log_n, where = nodes.bit_length() - 1, f"ideal ring of {nodes:,}"
    claims.about(f"Formula 1, {where}: messages to reach an ID", log_n / 2, _mean(samples, "array-dht", "single"))
    for k in sorted({1, USUAL_K, log_n - 1, log_n, log_n + 1, log_n + 3}):
        measured = _mean(samples, "array", "across", parameter=k)
        claims.about(f"Theorem 1, {where}: messages at k = {k}", arrays_figures.theorem_1(k, log_n), measured)
    most = select(samples, method="array", experiment="elements")["value"].max()
    claims.exactly(f"Theorem 2, {where}: most of as many consecutive elements on one node", 1, most)
    claims.at_most(f"Theorem 3, {where}: messages to the next element", 1.5, _mean(samples, "array", "whole"))
    claims.about(f"Section V, {where}: the same in a DHT", log_n / 2, _mean(samples, "array-dht", "whole"))
    most = select(samples, experiment="pivots")["value"].max()
    claims.at_most(f"Theorem 4, {where}: most messages between the pivots of a search", log_n, most)
    claims.at_most(f"Section V, {where}: messages of a whole search", 1.5 * log_n, _mean(samples, "array", "aligned"))
    binary = _mean(samples, "array-dht", "binary")
    claims.about(f"Section V, {where}: messages of a binary search in a DHT", log_n**2 / 2, binary)


def _growth(claims: Claims, samples: pd.DataFrame, nodes: int, testable: bool) -> None:
    effect = arrays_figures.tuning_effect(samples)
    correlation = effect["nodes"].map(math.log2).corr(effect["mean"]) if len(effect) > 2 else math.nan
    claim = "Fig. 6: the gain from predecessor fingers is linear in log n (correlation)"
    claims.stated(claim, "linear", correlation, correlation >= LEAST_LINEAR_CORRELATION, testable=testable)
    claim = "Formula 5 and Fig. 6: messages that predecessor fingers save"
    claims.about(claim, math.ceil(math.log2(nodes)) - 1, effect["mean"].iloc[-1], testable=testable)
    for figure, experiment, parameter in ("7a", "between", USUAL_K), ("8a", "sequential", USUAL_WIDTH):
        small, large = (_mean(samples, "array", experiment, parameter=parameter, nodes=n) for n in (nodes // 10, nodes))
        claim = f"Fig. {figure}: the array's cost is independent of n (cost at n over cost at n / 10)"
        claims.about(claim, 1, large / small, testable=testable)


def _comparisons(claims: Claims, samples: pd.DataFrame, nodes: int, testable: bool) -> None:
    def is_less(claim: str, ours: float, theirs: float) -> None:
        claims.stated(claim, "fewer", f"{ours:.3g} against {theirs:.3g}", ours < theirs, testable=testable)

    for k in WORST_KS:
        dht, array = (_mean(samples, method, "across", parameter=k) for method in ("array-dht", "array"))
        is_less(f"Section V: at k = {k} the DHT needs fewer messages than the array", dht, array)
    costs = [_mean(samples, "array", "between", parameter=k) for k in (1, 2, 4, 8, 16)]
    claim = "Fig. 7b: a smaller index range costs less (k = 1, 2, 4, 8, 16)"
    rises = all(one < other for one, other in pairwise(costs))
    claims.stated(claim, "rising", " then ".join(f"{cost:.3g}" for cost in costs), rises, testable=testable)
    claim = f"Fig. 8b: messages per element in a scan of {USUAL_WIDTH} are close to the theory"
    measured = _mean(samples, "array", "sequential", parameter=USUAL_WIDTH)
    claims.about(claim, arrays_figures.theorem_3(USUAL_WIDTH, nodes), measured, testable=testable)
    binary, aligned = _mean(samples, "array", "binary"), _mean(samples, "array", "aligned")
    is_less(
        "Fig. 9a: binary search takes fewer messages than in the DHT", binary, _mean(samples, "array-dht", "binary")
    )
    is_less("Fig. 9a: aligned pivots take fewer messages than binary search", aligned, binary)
    array, dht = _mean(samples, "array", "single"), _mean(samples, "array-dht", "single")
    claim, is_same = "Fig. 10: a single access costs the same as in the DHT", abs(array - dht) <= TOLERANCE * dht
    claims.stated(claim, "the same", f"{array:.3g} against {dht:.3g}", is_same, testable=testable)


def _join_leave(claims: Claims, samples: pd.DataFrame, testable: bool) -> None:
    samples = samples.assign(value=samples["value"] + samples["failed"])
    for figure, ours, theirs in (
        ("7c", "between", "between"),
        ("8c", "sequential", "sequential"),
        ("9b", "aligned", "binary"),
    ):
        worst = max(
            _mean(samples, "array", ours, ratio=r) / _mean(samples, "array-dht", theirs, ratio=r) for r in RATIOS
        )
        claim = f"Fig. {figure}: the array beats the DHT at join-leave ratios up to {max(RATIOS)} (worst quotient)"
        claims.stated(claim, "less than 1", worst, worst < 1, testable=testable)
