"""The `gridreach` command. Studies are imported inside each command, so that help is instant."""

import io
import json
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from gridreach import __version__
from gridreach.errors import GridreachError, GridreachWarning, InputError
from gridreach.terminal import (
    err,
    interruptibly,
    out,
    print_answer,
    print_table,
    print_warnings,
    progress_bars,
    showing_log,
    stop_now,
)

app = typer.Typer(
    help="Plan power grids for extreme events.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)

Case = Annotated[str, typer.Argument(help="A case file, or the name of an example.")]


def _show_version(asked: bool) -> None:
    if asked:
        out.print(f"gridreach {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Plan power grids for extreme events."""


@app.command()
def run(
    case: Case,
    folder: Annotated[
        Path | None, typer.Option("--out", help="The result folder; CASE-results if left out.")
    ] = None,
    solver: Annotated[
        str | None,
        typer.Option(help="Overrides the case's: auto, highs, gurobi, or one of Pyomo's."),
    ] = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="Cores to use; all if left out.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the cluster of a Dask scheduler.")
    ] = None,
    resume: Annotated[
        bool, typer.Option(help="Keep finished parts, and go on from those of a stopped run.")
    ] = True,
) -> None:
    """Run a study, and write its tables, workbook and report."""
    from gridreach.cases import api

    folder = folder or Path(f"{Path(case).stem}-results")
    options = {"jobs": jobs, "scheduler": scheduler, "resume": resume, "out": folder}
    try:
        with progress_bars(), showing_log():
            result = interruptibly(api.run, case, solver, **options)
    except KeyboardInterrupt:
        stop_now("Stopped." + " The same command goes on from the finished parts." * resume)
    print_table(result.headline())
    print_answer(result.summary)
    out.print(f"Report: {folder / 'report.html'}")


@app.command()
def check(case: Case) -> None:
    """Validate a case and read its files, without solving."""
    from gridreach.cases import api

    print_warnings(api.check(case))
    out.print(f"{case} is valid.")


@app.command()
def inspect(
    file: Annotated[
        str,
        typer.Argument(
            help="A load, weather, network or tariff file, a built-in name, or a case's tariff."
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    unit: Annotated[str | None, typer.Option(help="W, kW, MW, Wh, kWh, MWh or J.")] = None,
    column: Annotated[list[str] | None, typer.Option(help="By name or position.")] = None,
    step_minutes: Annotated[float | None, typer.Option(help="For values without times.")] = None,
    date_order: Annotated[str | None, typer.Option(help="day_first or month_first.")] = None,
    time_format: Annotated[str | None, typer.Option(help="In the codes of strptime.")] = None,
    stamps: Annotated[str | None, typer.Option(help="start or end of each step.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark.")] = None,
    time_zone: Annotated[str | None, typer.Option(help="Such as America/New_York.")] = None,
    cumulative: Annotated[bool | None, typer.Option(help="Values are a running total.")] = None,
    invalid: Annotated[list[str] | None, typer.Option(help="A status that means a gap.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
) -> None:
    """Say how a file is understood, and what was assumed or ignored."""
    options = {key: value for key, value in locals().items() if key not in ("file", "as_json")}
    from gridreach.cases.inspection import inspect_file
    from gridreach.reports.text.wording import fact_lines

    facts = inspect_file(file, {key: value for key, value in options.items() if value is not None})
    out.print(json.dumps(facts, indent=1) if as_json else "\n".join(fact_lines(facts)))


@app.command()
def examples() -> None:
    """List the bundled examples."""
    from gridreach.cases.examples import describe_examples

    descriptions = describe_examples()
    for name, description in descriptions.items():
        out.print(f"{name:<{max(map(len, descriptions))}}  {description}")


@app.command()
def new(
    example: Annotated[
        str, typer.Argument(help="An example's name, or: units, branches, buses, devices.")
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put it.")] = Path(),
    network: Annotated[str | None, typer.Option(help="The network whose table to write.")] = None,
) -> None:
    """Copy an example to edit, or write a table of a network's equipment or devices to complete."""
    from gridreach.cases.examples import copy_example

    if network is not None or example in ("units", "branches", "buses", "devices"):
        from gridreach.cases.inspection import write_prefilled

        path = write_prefilled(example, network, folder)
        out.print(f"Wrote {path}. Fill it in, and add this to a case: {example}: {path.name}")
        return
    case, *others = copy_example(example, folder)
    out.print(f"Wrote {', '.join(map(str, [case, *others]))}. Run it with: gridreach run {case}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of case files, with which an editor completes and checks keys."""
    from gridreach.cases.files.schema import case_schema

    out.print(case_schema(), end="")


@app.command()
def export(
    folder: Annotated[Path, typer.Argument(help="The result of siting or feeder planning.")],
    file: Annotated[
        Path,
        typer.Argument(help="The pandapower .json; for a feeder, also .dss, .geojson or .csv."),
    ],
    point: Annotated[
        int | None, typer.Option(help="A point of the front; the recommended one if left out.")
    ] = None,
) -> None:
    """Write the network with a plan built, or a feeder's plan as a map or a table."""
    from gridreach.cases.results.kinds import export_plan

    export_plan(folder, file, point)
    out.print(f"Wrote {file}.")


def main() -> None:
    """Run the command, and turn our errors into a message and an exit status."""
    warnings.simplefilter("ignore", GridreachWarning)  # each command prints them itself
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a name that the terminal lacks
    try:
        app()
    except GridreachError as error:
        err.print(f"Error: {error}", style="red")
        sys.exit(2 if isinstance(error, InputError) else 1)
