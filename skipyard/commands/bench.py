from typing import Annotated

import typer

from emulator.engines.machine import describe_machine
from emulator.errors import BadInput
from skipyard.bench.measures import BENCHMARKS, QUICK
from skipyard.terminal import say

_WHICH = f"Any of {', '.join(BENCHMARKS)}. Default: {', '.join(QUICK)}."


def command(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help=_WHICH)] = None,
    nodes: Annotated[int | None, typer.Option(min=2, metavar="N", help="In place of each one's usual size.")] = None,
    rounds: Annotated[int, typer.Option(min=1, metavar="N", help="Repeat, and give the median.")] = 1,
) -> None:
    """Measure speed and memory on this machine, beside a bare ZeroMQ relay."""
    for name in names or ():
        if name not in BENCHMARKS:
            raise BadInput(f"There is no benchmark {name!r}. There are {', '.join(BENCHMARKS)}.")
    say("{cores} cores of {cpu}, {memory_gib} GiB, {system}".format(**describe_machine()))
    for name in names or QUICK:
        measure, usual_nodes = BENCHMARKS[name]
        for what, value, against in measure(nodes or usual_nodes, rounds):
            say(f"{what:<52}{value:>22}  {against}".rstrip())
