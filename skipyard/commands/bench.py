"""The command `skipyard bench`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from emulator.engines.machine import describe_machine
from emulator.errors import BadInput
from skipyard.bench.measures import BENCHMARKS, QUICK
from skipyard.bench.networks import Row
from skipyard.commands import options
from skipyard.running import fresh_folder
from skipyard.terminal import progress_bars, say

FIDELITY = "fidelity"
NAMES = *BENCHMARKS, FIDELITY
_WHICH = f"Any of {', '.join(NAMES)}. Default: {', '.join(QUICK)}."
_WHICH_CASE = "For fidelity: large (the default), 200, 2000, pier3, kill, busy or all. Repeatable."


def command(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help=_WHICH)] = None,
    nodes: Annotated[int | None, typer.Option(min=2, metavar="N", help="In place of each one's usual size.")] = None,
    rounds: Annotated[int, typer.Option(min=1, metavar="N", help="Repeat, and give the median.")] = 1,
    cases: Annotated[list[str] | None, typer.Option("--case", metavar="NAME", help=_WHICH_CASE)] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="For fidelity: any scenario key.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="For fidelity: where its runs and plot go.")] = None,
) -> None:
    """Measure speed and memory on this machine, and how true the timings of real processes are."""
    for name in names or ():
        if name not in NAMES:
            raise BadInput(f"There is no benchmark {name!r}. There are {', '.join(NAMES)}.")
    if (cases or settings or out) and FIDELITY not in (names or ()):
        raise BadInput(f"--case, --set and --out are for the benchmark {FIDELITY}.")
    keys = options.overrides(settings, nodes)
    say("{cores} cores of {cpu}, {memory_gib} GiB, {system}".format(**describe_machine()))
    for name in names or QUICK:
        if name == FIDELITY:
            _compare_engines(cases or ["large"], keys, out or fresh_folder(FIDELITY))
        else:
            measure, usual_nodes = BENCHMARKS[name]
            _print(measure(nodes or usual_nodes, rounds))


def _compare_engines(cases: list[str], keys: dict[str, Any], out: Path) -> None:
    from skipyard.bench.fidelity import fidelity  # pandas and seaborn take seconds to load

    with progress_bars() as progress:
        _print(fidelity(cases, keys, out, progress))
    say(f"The latencies are drawn in {out / 'fidelity.png'}.")


def _print(rows: Iterable[Row]) -> None:
    for what, value, against in rows:
        say(f"{what:<52}{value:>22}  {against}".rstrip())
