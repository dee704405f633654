"""The evaluation of "Distributed Arrays: A P2P Data Structure for Efficient Logical Arrays", and its claims."""

import math
from itertools import pairwise

import pandas as pd

from skipyard.papers.arrays.figures import draw, messages_saved, select, theorem_1, theorem_3
from skipyard.papers.arrays.trials import RATIOS, USUAL_K, USUAL_WIDTH, WORST_KS, Job, Sample, measure
from skipyard.papers.claims import Claims
from skipyard.papers.plots import by_size, graph_means
from skipyard.papers.setup import MIN_NODES
from skipyard.papers.study import Study

METHODS = ("array", "array-successor", "array-dht")
SIZES_PER_DECADE, DECADES = 2, 2


def reproduce(study: Study) -> None:
    claims, nodes, testable = study.claims, study.setup.nodes, study.setup.is_paper_size
    ideal_nodes = 1 << (nodes.bit_length() - 1)
    sizes = [round(nodes / 10 ** (step / SIZES_PER_DECADE)) for step in range(SIZES_PER_DECADE * DECADES + 1)]
    jobs = [Job("stale", method, nodes) for method in ("array-dht", "array")]
    jobs += [Job("ideal", method, ideal_nodes) for method in ("array-dht", "array")]
    jobs += [
        Job("hashed", method, size, graph)
        for graph in study.setup.graph_numbers
        for size in sizes
        if size >= MIN_NODES
        for method in (METHODS[:2] if graph else METHODS)
    ]
    samples = study.measure("arrays", measure, jobs)[Sample]
    for name, figure, data in draw(samples, nodes):
        study.save(figure, data, name)
    _theorems(claims, select(samples, ring="ideal"), ideal_nodes)
    _finger_rule(claims, messages_saved(samples), nodes, testable)
    _growth(claims, select(samples, ring="hashed", graph=0), nodes, testable)
    _comparisons(claims, select(samples, ring="hashed", nodes=nodes, graph=0), nodes, testable)
    _join_leave(claims, select(samples, ring="stale"), testable)


def _mean(samples: pd.DataFrame, method: str, experiment: str, **wanted: object) -> float:
    return float(select(samples, method=method, experiment=experiment, **wanted)["value"].mean())


def _theorems(claims: Claims, samples: pd.DataFrame, nodes: int) -> None:
    log_n, where = nodes.bit_length() - 1, f"ideal ring of {nodes:,}"
    claims.about(f"Formula 1, {where}: messages to reach an ID", log_n / 2, _mean(samples, "array-dht", "single"))
    for k in sorted({1, USUAL_K, log_n - 1, log_n, log_n + 1, log_n + 3}):
        measured = _mean(samples, "array", "across", parameter=k)
        claims.about(f"Theorem 1, {where}: messages at k = {k}", theorem_1(k, log_n), measured)
    most = select(samples, method="array", experiment="elements")["value"].max()
    claims.exactly(f"Theorem 2, {where}: most of as many consecutive elements on one node", 1, most)
    claims.at_most(f"Theorem 3, {where}: messages to the next element", 1.5, _mean(samples, "array", "whole"))
    claims.about(f"Section V, {where}: the same in a DHT", log_n / 2, _mean(samples, "array-dht", "whole"))
    most = select(samples, experiment="pivots")["value"].max()
    claims.at_most(f"Theorem 4, {where}: most messages between the pivots of a search", log_n, most)
    claims.at_most(f"Section V, {where}: messages of a whole search", 1.5 * log_n, _mean(samples, "array", "aligned"))
    binary = _mean(samples, "array-dht", "binary")
    claims.about(f"Section V, {where}: messages of a binary search in a DHT", log_n**2 / 2, binary)


def _finger_rule(claims: Claims, saved: pd.DataFrame, nodes: int, testable: bool) -> None:
    means, gain = graph_means(saved, ["nodes"], "value"), "Fig. 6: the gain from predecessor fingers"
    claim = f"{gain} grows with n (messages saved at the largest size, less those at the smallest)"
    claims.above(claim, 0, means[nodes] - means[means.columns.min()], testable=testable)
    claims.grows(f"{gain} is linear in log n", "O(log N)", by_size(saved, "nodes", "value"), testable=testable)
    claim = "Formula 5 and Fig. 6: messages that predecessor fingers save"
    claims.about(claim, math.ceil(math.log2(nodes)) - 1, means[nodes], testable=testable)


def _growth(claims: Claims, samples: pd.DataFrame, nodes: int, testable: bool) -> None:
    for figure, experiment, parameter in ("7a", "between", USUAL_K), ("8a", "sequential", USUAL_WIDTH):
        small, large = (_mean(samples, "array", experiment, parameter=parameter, nodes=n) for n in (nodes // 10, nodes))
        claim = f"Fig. {figure}: the array's cost is independent of n (cost at n over cost at n / 10)"
        claims.about(claim, 1, large / small, testable=testable)


def _comparisons(claims: Claims, samples: pd.DataFrame, nodes: int, testable: bool) -> None:
    for k in WORST_KS:
        dht, array = (_mean(samples, method, "across", parameter=k) for method in ("array-dht", "array"))
        claims.below(f"Section V: at k = {k}, the DHT's messages over the array's", 1, dht / array, testable=testable)
    costs = [_mean(samples, "array", "between", parameter=k) for k in (1, 2, 4, 8, 16)]
    claim = "Fig. 7b: a smaller index range costs less (the least rise in messages along k = 1, 2, 4, 8, 16)"
    claims.above(claim, 0, min(other - one for one, other in pairwise(costs)), testable=testable)
    claim = f"Fig. 8b: messages per element in a scan of {USUAL_WIDTH} are close to the theory"
    measured = _mean(samples, "array", "sequential", parameter=USUAL_WIDTH)
    claims.about(claim, theorem_3(USUAL_WIDTH, nodes), measured, testable=testable)
    binary, aligned = _mean(samples, "array", "binary"), _mean(samples, "array", "aligned")
    claim = "Fig. 9a: messages of a binary search, the array's over the DHT's"
    claims.below(claim, 1, binary / _mean(samples, "array-dht", "binary"), testable=testable)
    claims.below("Fig. 9a: messages with aligned pivots over binary ones", 1, aligned / binary, testable=testable)
    array, dht = _mean(samples, "array", "single"), _mean(samples, "array-dht", "single")
    claims.about("Fig. 10: messages of a single access, the array's over the DHT's", 1, array / dht, testable=testable)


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
        claims.below(claim, 1, worst, testable=testable)
