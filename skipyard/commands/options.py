"""The flags by which several commands override a scenario."""

from pathlib import Path
from typing import Annotated, Any

import typer

from emulator.config.scenario_file import parse_override

Source = Annotated[str | None, typer.Argument(metavar="[SCENARIO]", help="A TOML file, or a bundled scenario's name.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="A new folder for the results. Default: under runs/.")]
Nodes = Annotated[int | None, typer.Option(metavar="N", help="How many physical nodes.")]
Methods = Annotated[list[str] | None, typer.Option(metavar="A,B", help="The methods, with commas between.")]
Labels = Annotated[Path | None, typer.Option(metavar="FILE", help="Your own hashtags, in place of generated ones.")]
Column = Annotated[str | None, typer.Option(metavar="NAME", help="The label file's column, by name or number.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The label file's encoding, such as cp1252.")]
EngineName = Annotated[str | None, typer.Option(metavar="NAME", help="process or sim.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Decides the labels, the queries and the schedules.")]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any scenario key. Repeatable.")]


def overrides(
    settings: list[str] | None,
    nodes: int | None = None,
    methods: list[str] | None = None,
    labels: Path | None = None,
    column: str | None = None,
    encoding: str | None = None,
    engine: str | None = None,
    seed: int | None = None,
) -> dict[str, Any]:
    given = dict(map(parse_override, settings or ()))
    if isinstance(given.get("methods"), str):
        methods = methods or [given["methods"]]
    flags = {
        "nodes": nodes,
        "methods": methods and [name.strip() for names in methods for name in names.split(",") if name.strip()],
        "labels.file": labels,
        "labels.column": column,
        "labels.encoding": encoding,
        "engine": engine,
        "seed": seed,
    }
    return given | {key: value for key, value in flags.items() if value is not None}
