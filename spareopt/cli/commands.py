"""Each command calls the public function of its name."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, Typer

import spareopt
from spareopt.cli import console, options
from spareopt.model.errors import counted

if TYPE_CHECKING:
    from spareopt import Instance, Plan

app = Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"spareopt {spareopt.__version__}")
        raise Exit


@app.callback(epilog="Exit status: 0 done, 2 bad input, 3 no plan meets the targets.")
def spareopt_(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Decide how many of each spare part to keep at each warehouse.

    To start: spareopt example small shop && spareopt solve shop --out plan
    """


@app.command()
def solve(
    folder: options.Folder,
    out: options.Out = None,
    method: Annotated[str, Option(metavar="NAME", help="milp, or a baseline: greedy or enumerate.")] = "milp",
    evaluator: options.Evaluator = "auto",
    verify: Annotated[bool, Option(help="Check the plan on the true system, and repair it.")] = True,
    time_limit: Annotated[float | None, Option(metavar="S", help="Stop improving after S seconds.")] = None,
    workers: options.Workers = None,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask scheduler that you trust.")] = None,
    seed: options.Seed = 0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Find the cheapest stock levels that meet the targets."""
    _run(
        lambda instance: spareopt.solve(
            instance,
            method=method,
            evaluator=evaluator,
            verify=verify,
            time_limit=time_limit,
            cluster=cluster,
            workers=workers,
            seed=seed,
        ),
        folder,
        overrides,
        out,
        as_json,
    )


@app.command()
def evaluate(
    folder: options.Folder,
    stock: options.StockFile,
    out: options.Out = None,
    evaluator: options.Evaluator = "auto",
    workers: options.Workers = None,
    seed: Annotated[int, Option(hidden=True)] = 0,  # so that a script can pass the same flags to every command
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Calculate the cost and service of given stock levels."""
    _run(
        lambda i: spareopt.evaluate(i, stock, evaluator=evaluator, workers=workers),
        folder,
        overrides,
        out,
        as_json,
        stock,
    )


@app.command()
def simulate(
    folder: options.Folder,
    stock: options.StockFile,
    out: options.Out = None,
    demands: Annotated[
        int | None, Option(metavar="N", help="Over all items.", show_default="5 million, or 20,000 an item")
    ] = None,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Simulate given stock levels, with confidence intervals."""
    _run(
        lambda i: spareopt.simulate(i, stock, demands=demands, workers=workers, seed=seed),
        folder,
        overrides,
        out,
        as_json,
        stock,
    )


@app.command()
def check(folder: options.Folder, overrides: options.Overrides = None, as_json: options.Json = False) -> None:
    """Report every problem in an instance, and what was understood."""
    with console.exit_status(as_json):
        from spareopt.plan import to_json
        from spareopt.report.terminal import show_check

        understood = spareopt.check(spareopt.read(folder, options.settings_of(overrides)))
        console.warn(understood["warnings"])
        print(to_json(understood), end="") if as_json else show_check(understood)


@app.command()
def benchmark(
    folders: Annotated[list[Path] | None, Argument(metavar="[INSTANCE]...", help="Folders of instances.")] = None,
    suite: Annotated[str | None, Option(metavar="NAME", help="Bundled instances: quick, europe or fleet.")] = None,
    method: Annotated[list[str] | None, Option(metavar="NAME", help=options.BENCH_METHODS)] = None,
    evaluator: Annotated[
        list[str] | None, Option(metavar="NAME", help="Run the methods with each. Repeatable.")
    ] = None,
    demands: Annotated[int | None, Option(metavar="N", help="Of the simulation that judges every plan.")] = None,
    out: options.Out = None,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Compare methods, judging every plan by the same simulation."""
    with console.exit_status(as_json):
        with console.working():
            from spareopt.report.terminal import show_benchmark

            settings = options.settings_of(overrides)
            instances = [spareopt.read(folder, {"name": str(folder)} | settings) for folder in folders or ()]
            chosen: dict[str, Any] = {"methods": options.names(method)} if method else {}
            results = spareopt.benchmark(
                instances,
                suite=suite,
                evaluators=options.names(evaluator),
                demands=demands,
                workers=workers,
                seed=seed,
                out=out,
                **chosen,
            )
        print(results.to_json(orient="records", indent=2)) if as_json else show_benchmark(results, out)


@app.command()
def example(
    name: Annotated[str, Argument(metavar="NAME", help="small (a template), europe, dredging, olsson, lee or fleet.")],
    folder: options.NewFolder,
) -> None:
    """Write a bundled instance."""
    with console.exit_status():
        _wrote(spareopt.example(name, folder), folder)


@app.command()
def generate(
    folder: options.NewFolder,
    items: Annotated[int, Option(metavar="N", help="How many parts.")] = 20,
    locations: Annotated[int, Option(metavar="J", help="How many warehouses, up to 16.")] = 14,
    network: Annotated[str, Option(metavar="NAME", help="europe, or fleet: bases under a repair depot.")] = "europe",
    seed: options.Seed = 0,
) -> None:
    """Write a test instance of any size."""
    with console.exit_status():
        _wrote(spareopt.generate(folder, items=items, locations=locations, network=network, seed=seed), folder)


def _wrote(instance: "Instance", folder: Path) -> None:
    print(
        f"Wrote {counted(len(instance.items), 'item')} and {counted(len(instance.locations), 'location')} to {folder}"
    )


def _run(
    job: Callable[["Instance"], "Plan"],
    folder: Path,
    overrides: list[str] | None,
    out: Path | None,
    as_json: bool,
    stock: Path | None = None,
) -> None:
    with console.exit_status(as_json):
        with console.working():
            from spareopt.io.writing import check_results_folder
            from spareopt.plan import to_json
            from spareopt.report.terminal import show_plan

            instance = spareopt.read(folder, options.settings_of(overrides))
            console.warn(instance.warnings)
            if out is not None:  # before the work, not after it
                check_results_folder(out, [str(stock)] if stock else [])
            plan = job(instance)
        console.warn(plan.summary["warnings"][len(instance.warnings) :])
        if out is not None:
            plan.write(out)
        print(to_json(plan.summary), end="") if as_json else show_plan(plan.summary, instance, plan.stock, out)
