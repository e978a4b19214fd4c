"""Each command calls the public function of its name."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Exit, Option, Typer

import spareopt
from spareopt.cli import console, instances, options, papers, studies
from spareopt.cli.exits import NO_PLAN
from spareopt.cli.running import run

if TYPE_CHECKING:
    from spareopt.solver.api import MasterChoice, Method

app = Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    """Print the version and end, if that was asked for."""
    if asked:
        print(f"spareopt {spareopt.__version__}")
        raise Exit


@app.callback(epilog="Exit status: 0 done, 2 bad input, 3 no plan meets the targets.")
def spareopt_(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Decide how many of each spare part to keep at each warehouse.

    To start: spareopt example small shop && spareopt solve shop --out plan

    From your own demand history: spareopt import FILE shop
    """


@app.command()
def solve(
    source: options.Source,
    out: options.Out = None,
    stock: options.Today = None,
    previous: Annotated[
        Path | None, Option(metavar="FILE", help="The levels now in force. As few as possible are changed.")
    ] = None,
    slack: Annotated[
        str | None, Option(metavar="SHARE", help="What keeping those levels may cost.", show_default="1%")
    ] = None,
    target: Annotated[str | None, Option(metavar="VALUE", help="For the first target, such as 98%.")] = None,
    method: Annotated[
        str, Option(metavar="NAME", help="milp; a baseline: greedy or enumerate; or your own, as module:function.")
    ] = "milp",
    evaluator: options.Evaluator = "auto",
    verify: options.Verify = True,
    time_limit: Annotated[float | None, Option(metavar="S", help="Stop improving after S seconds.")] = None,
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    seed: options.Seed = 0,
    solver: Annotated[str, Option(metavar="NAME", help="For the MILPs, by its name in Pyomo.")] = "highs",
    master: Annotated[str, Option(metavar="NAME", help="auto, or pyomo: the MILP makes the final choice.")] = "auto",
    write_model: Annotated[Path | None, Option(metavar="FILE", help="Write the MILP, as .lp or .mps.")] = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Find the cheapest stock levels that meet the targets."""
    started = time.perf_counter()

    def job(instance: "spareopt.Instance") -> "spareopt.Plan":
        return spareopt.solve(
            instance,
            stock=stock,
            previous=previous,
            slack=slack,
            target=target,
            method=cast("Method", method),
            master=cast("MasterChoice", master),
            evaluator=evaluator,
            verify=verify,
            time_limit=options.time_left(time_limit, started),
            cluster=cluster,
            workers=workers,
            seed=seed,
            solver=solver,
            write_model=write_model,
        )

    plan = run(job, source, overrides, out, as_json, stock, previous=previous, has_page=True)
    if ":" in method and plan.summary["status"] == "infeasible":  # a user's plan is shown and written even so
        raise Exit(NO_PLAN)


@app.command()
def evaluate(
    source: options.Source,
    stock: options.StockFile,
    out: options.Out = None,
    evaluator: options.Evaluator = "auto",
    workers: options.Workers = None,
    seed: options.UnusedSeed = 0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Calculate the cost and service of given stock levels."""
    run(
        lambda i: spareopt.evaluate(i, stock, evaluator=evaluator, workers=workers),
        source,
        overrides,
        out,
        as_json,
        stock,
    )


@app.command()
def simulate(
    source: options.Source,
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
    run(
        lambda i: spareopt.simulate(i, stock, demands=demands, workers=workers, seed=seed),
        source,
        overrides,
        out,
        as_json,
        stock,
    )


@app.command()
def precompile() -> None:
    """Compile all kernels now, as for a container image, so that no later run has to."""
    with console.exit_status(), console.working():
        spareopt.precompile()


for command in (
    instances.check,
    instances.import_,
    instances.update,
    instances.estimate,
    instances.example,
    instances.generate,
):
    app.command(command.__name__.rstrip("_"))(command)
for study in (
    studies.explain,
    studies.compare,
    studies.backtest,
    studies.frontier,
    studies.design,
    studies.rebalance,
    studies.schedule,
    studies.benchmark,
    papers.reproduce,
):
    app.command()(study)
