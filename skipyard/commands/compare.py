"""`skipyard compare`: runs or campaigns side by side."""

from pathlib import Path
from typing import Annotated

import typer

from emulator.errors import BadInput
from skipyard.commands import report
from skipyard.commands.campaign import print_results
from skipyard.terminal import print_table, say


def command(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR DIR...", help="Folders of runs or campaigns.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the comparison.")],
    methods: report.Shown = None,
    rename: report.Renames = None,
    width: report.Width = None,
    font_size: report.FontSize = None,
    svg: report.Svg = False,
) -> None:
    """Set runs or campaigns side by side, with the settings in which they differ."""
    from analysis.comparison import write_comparison  # pandas and seaborn take seconds to load
    from analysis.options import BadOptions
    from analysis.run import BadRunFolder

    options = report.report_options(methods, rename, width, font_size, svg)
    try:
        comparison = write_comparison(folders, out, options)
    except (BadRunFolder, BadOptions) as error:
        raise BadInput(str(error)) from None
    except OSError as error:
        raise BadInput(f"Cannot write the comparison to {out}: {error.strerror}.") from None
    if (settings := comparison.settings).empty:
        say("The folders have the same settings.")
    else:
        print_table(list(settings.columns), settings.to_numpy().tolist(), text_columns=len(settings.columns))
    print_results(comparison.results, options)
    say(f"Report: {out / 'report.html'}")
