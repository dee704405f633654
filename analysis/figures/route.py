"""The picture of one query: where its messages went and, for a small network, the Skip Graph beneath.

A dot is one node at one number of hops, so a route that comes back to the issuer, as a DHT lookup does,
still reads from left to right.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from seaborn.utils import relative_luminance

from analysis import style
from analysis.figures.chart import Chart, Looks, file_name
from analysis.run import Run

_MAX_KEYS = 48
_MAX_NUMBERED_HOPS = 26
_MAX_NUMBERED_ROWS = 24

Route = Mapping[Any, Any]


class Visit(NamedTuple):
    """A node at a number of hops from the issuer: one dot."""

    node: int
    hops: int


class _Key(NamedTuple):
    """A key of the Skip Graph, with its place at level 0 and its node's membership vector."""

    rank: int
    text: str
    node: int
    vector: tuple[int, ...]


def route_charts(run: Run, looks: Looks) -> Iterator[Chart]:
    uses = Counter[str]()
    for _, route in run.routes.drop_duplicates("method").iterrows():
        if route["edges"] or route["deliveries"]:  # Else the method did not support the query.
            chart = route_chart(route.to_dict(), looks[route["method"]])
            uses[chart.name] += 1  # SSA and SSA* have one file name.
            yield chart if uses[chart.name] == 1 else replace(chart, name=f"{chart.name}.{uses[chart.name]}")


def route_chart(route: Route, look: style.Look) -> Chart:
    sent = messages(route)
    heights = _lay_out(Visit(route["source"], 0), sent)
    rows = max(heights.values()) + 1
    keys = _keys(route)
    lists = level_lists(route.get("graph") or [])
    panel_heights_in = [0.9 + 0.19 * min(rows, _MAX_NUMBERED_ROWS)] + ([1.3 + 0.13 * len(lists)] if keys else [])
    with style.figure(style.PAGE_WIDTH_IN, sum(panel_heights_in)) as fig:
        panels = fig.subfigures(len(panel_heights_in), height_ratios=panel_heights_in, squeeze=False)[:, 0]
        _draw_tree(panels[0].subplots(), route, sent, heights, look.colour)
        if keys:
            _draw_levels(panels[1].subplots(), route, keys, lists, look.colour)
    data = pd.DataFrame([(a.node, b.node, b.hops) for a, b in sent], columns=["from", "to", "hops"])
    caption = f"The messages of one {route['method']} query" + (", and the Skip Graph." if keys else ".")
    return Chart(file_name("route", route["method"]), caption, fig, data)


def messages(route: Route) -> list[tuple[Visit, Visit]]:
    """Each message as its two ends, nearest first. A user's method may give no hops: then the shortest way counts."""
    edges = route.get("edges") or []
    distances = _distances(route["source"], edges)
    sent = []
    for sender, receiver, hops in edges:
        hops = hops or distances.get(sender, 0) + 1
        sent.append((Visit(sender, hops - 1), Visit(receiver, hops)))
    return sorted(sent, key=lambda message: message[1].hops)


def _distances(source: int, edges: list[list[int]]) -> dict[int, int]:
    receivers = defaultdict(list)
    for sender, receiver, _ in edges:
        receivers[sender].append(receiver)
    distances, waiting = {source: 0}, deque([source])
    while waiting:
        sender = waiting.popleft()
        for receiver in receivers[sender]:
            if receiver not in distances:
                distances[receiver] = distances[sender] + 1
                waiting.append(receiver)
    return distances


def level_lists(graph: list[dict[str, Any]]) -> list[tuple[int, ...]]:
    """The prefix of every list that links physical nodes, level by level; level 0's is empty."""
    members: dict[tuple[int, ...], int] = defaultdict(int)
    for node in graph:
        for level in range(1, len(node["vector"]) + 1):
            members[tuple(node["vector"][:level])] += 1
    shared = [prefix for prefix, nodes in members.items() if nodes > 1]
    return [(), *sorted(shared, key=lambda prefix: (len(prefix), prefix))]


def _lay_out(issuer: Visit, sent: list[tuple[Visit, Visit]]) -> dict[Visit, float]:
    """Gives each leaf a row of its own, and each other visit the middle of its children's rows."""
    children: dict[Visit, list[Visit]] = {issuer: []}
    roots = [issuer]
    for sender, receiver in sent:
        if sender not in children:
            children[sender] = []
            roots.append(sender)
        if receiver not in children:
            children[receiver] = []
            children[sender].append(receiver)
    # Without recursion: a sequential scan is a chain of thousands of hops.
    depth_first, waiting = [], roots[::-1]
    while waiting:
        depth_first.append(waiting.pop())
        waiting += children[depth_first[-1]][::-1]
    leaves = [visit for visit in depth_first if not children[visit]]
    heights = {leaf: float(row) for row, leaf in enumerate(leaves)}
    for visit in reversed(depth_first):
        if children[visit]:
            heights[visit] = (heights[children[visit][0]] + heights[children[visit][-1]]) / 2
    return heights


def _results(route: Route, visits: list[Visit]) -> set[Visit]:
    """For each delivery, the visit to its node that is nearest in hops."""
    of_node = defaultdict(list)
    for visit in visits:
        of_node[visit.node].append(visit)
    return {
        min(of_node[node], key=lambda visit: abs(visit.hops - (hops or 0)))
        for node, hops in route.get("deliveries") or []
        if of_node[node]
    }


def _draw_tree(
    ax: Axes, route: Route, sent: list[tuple[Visit, Visit]], heights: dict[Visit, float], colour: str
) -> None:
    visits, depth, rows = list(heights), max(visit.hops for visit in heights), max(heights.values()) + 1
    numbered = depth <= _MAX_NUMBERED_HOPS * _share_of_page(ax) and rows <= _MAX_NUMBERED_ROWS
    diameter_pt = 12.5 if numbered else max(2, min(6, 350 / max(depth, rows)))
    results = _results(route, visits)
    segments = [[(a.hops, heights[a]), (b.hops, heights[b])] for a, b in sent]
    ax.add_collection(LineCollection(segments, colors="#999999", linewidths=0.6, zorder=1))
    for marker, at_issuer in [("o", False), ("s", True)]:
        drawn = [visit for visit in visits if (visit.node == route["source"]) == at_issuer]
        ax.scatter(
            [visit.hops for visit in drawn],
            [heights[visit] for visit in drawn],
            s=diameter_pt**2,
            marker=marker,
            facecolors=[colour if visit in results else "white" for visit in drawn],
            edgecolors="black" if at_issuer else style.GREY,
            linewidths=0.6,
        )
    is_dark = relative_luminance(colour) < 0.25
    for visit in visits if numbered else []:
        ink = "white" if is_dark and visit in results else "black"
        size_pt = 5.5 if visit.node < 1000 else 4.3
        ax.text(
            visit.hops,
            heights[visit],
            str(visit.node),
            size=size_pt,
            c=ink,
            ha="center",
            va="center_baseline",
        )
    margin = max(0.7, 0.02 * rows)
    ax.set(xlabel="Hops from the issuer", yticks=[], ylim=(rows - 1 + margin, -margin))
    ax.set_xlim(-0.3 - 0.01 * depth, 0.3 + 1.01 * max(depth, 1))
    ax.locator_params(axis="x", integer=True, nbins=14, steps=[1, 2, 5, 10])
    ax.spines["left"].set_visible(False)
    request = f"{style.printable(route['method'])}, “{style.printable(str(route['word']), 30)}”"
    counts = f"{_counted(len(sent), 'message')}, {_counted(len(route.get('deliveries') or []), 'result')}"
    is_narrow = _share_of_page(ax) < style.pt(0.8)  # Then the legend needs a line of its own.
    ax.set_title(f"{request}:\n{counts}\n" if is_narrow else f"{request}: {counts}", loc="left")
    kinds = {"issuer": ("s", "white"), "on the way": ("o", "white"), "result": ("o", colour)}
    handles = [Line2D([], [], ls="", marker=m, mfc=face, mec=style.GREY, mew=0.6) for m, face in kinds.values()]
    ax.legend(handles, list(kinds), ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0, handlelength=1)


def _share_of_page(ax: Axes) -> float:
    """How much of its usual width the figure has been given."""
    return float(ax.figure.bbox.width / ax.figure.dpi / style.PAGE_WIDTH_IN)


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def _keys(route: Route) -> list[_Key]:
    return sorted(
        _Key(rank, str(text), node["node"], tuple(node["vector"]))
        for node in route.get("graph") or []
        for text, rank in node["keys"]
    )


def _draw_levels(ax: Axes, route: Route, keys: list[_Key], lists: list[tuple[int, ...]], colour: str) -> None:
    reached = {node for node, _ in route.get("deliveries") or []}
    of_results = [place for place, key in enumerate(keys) if key.node in reached]
    in_range = [place for place in of_results if keys[place].text.startswith(str(route["word"]))]
    marked = in_range or of_results
    middle = marked[len(marked) // 2] if marked else sum(key.text < str(route["word"]) for key in keys)
    room = max(4, int(_MAX_KEYS * _share_of_page(ax) / style.pt(1)))
    first = max(0, min(middle - room // 2, len(keys) - room))
    window = range(first, min(len(keys), first + room))

    # A row per list, with a gap between levels.
    heights = [row + 0.6 * len(prefix) for row, prefix in enumerate(lists)]
    dots = []
    for height, prefix in zip(heights, lists, strict=True):
        members = [place for place, key in enumerate(keys) if key.vector[: len(prefix)] == prefix]
        if members:
            ax.plot([members[0], members[-1]], [height, height], c="#999999", lw=0.6, zorder=1)
        dots += [(place, height) for place in members if place in window]
    faces = [colour if place in marked else "white" for place, _ in dots]
    places, levels = zip(*dots, strict=True)
    ax.scatter(places, levels, s=16, facecolors=faces, edgecolors=style.GREY, linewidths=0.6)

    separator = "." if any(digit > 9 for prefix in lists for digit in prefix) else ""
    names = [f"{separator.join(map(str, prefix))}…  level {len(prefix)}" if prefix else "level 0" for prefix in lists]
    ax.set_yticks(heights, names, size=style.pt(6))
    key_names = [f"{style.printable(keys[place].text, 14)} ({keys[place].node})" for place in window]
    ax.set_xticks(window, key_names, rotation=90, size=style.pt(6))
    ax.set(xlim=(window[0] - 0.7, window[-1] + 0.7), ylim=(-0.8, heights[-1] + 0.8), xlabel="Key (node)")
    ax.grid(False)
    ax.tick_params(length=0)
    ax.spines[["left", "bottom"]].set_visible(False)
    part = f", keys {window[0] + 1} to {window[-1] + 1} of {len(keys)}" if len(window) < len(keys) else ""
    ax.set_title(f"The Skip Graph: a row per list, by prefix of the membership vector{part}", loc="left", wrap=True)
