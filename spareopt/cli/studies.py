"""The commands that ask more than one plan can answer."""

import time
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import spareopt
from spareopt.cli import console, options
from spareopt.cli.running import deliver, run


def explain(
    source: options.Source,
    item: Annotated[str, Argument(metavar="ITEM", help="Its name.")],
    stock: Annotated[
        Path | None, Option(metavar="FILE", help="The plan's stock.csv.", show_default="it solves first")
    ] = None,
    out: options.Out = None,
    evaluator: options.Evaluator = "auto",
    workers: options.Workers = None,
    seed: options.Seed = 0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Show why one item has its levels, and what one unit less or more would do."""

    def job(instance: "spareopt.Instance") -> "spareopt.Result":
        return spareopt.explain(instance, item, stock=stock, evaluator=evaluator, workers=workers, seed=seed)

    run(job, source, overrides, out, as_json, stock, lists_stock=False)


def frontier(
    source: options.Source,
    target: Annotated[
        str | None, Option(metavar="ROW|MEASURE", help="The target to vary.", show_default="the first")
    ] = None,
    values: Annotated[
        list[str] | None, Option(metavar="A,B,C|LOW..HIGH", help="Its values.", show_default="around its own")
    ] = None,
    points: Annotated[int, Option(metavar="N", help="How many values a range has.")] = 20,
    sweep: Annotated[
        str | None,
        Option(
            metavar="INPUT",
            help="Vary time_limit, lead_time, lateral_time, demand or a setting instead. A value like x1.5 multiplies.",
        ),
    ] = None,
    stock: options.Today = None,
    curves: Annotated[bool, Option("--curves", help="Also write each item's own curve.")] = False,
    out: options.Out = None,
    evaluator: options.Evaluator = "auto",
    verify: Annotated[bool, Option(help="Check and repair the plans of a sweep.")] = True,
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    seed: options.Seed = 0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Show cost against service, or against an input."""

    def job(instance: "spareopt.Instance") -> "spareopt.Result":
        """Trace the frontier of the instance that was read."""
        return spareopt.frontier(
            instance,
            target=target,
            values=options.names(values) or None,
            points=points,
            sweep=sweep,
            stock=stock,
            curves=curves,
            evaluator=evaluator,
            verify=verify,
            workers=workers,
            cluster=cluster,
            seed=seed,
        )

    run(job, source, overrides, out, as_json, stock)


def design(
    source: options.Source,
    kept: Annotated[list[str] | None, Option("--open", metavar="NAME", help="Keep it open. Repeatable.")] = None,
    shut: Annotated[list[str] | None, Option(metavar="NAME", help="Keep it shut. Repeatable.")] = None,
    count: Annotated[int | None, Option(metavar="N", help="Open exactly this many.")] = None,
    exhaustive: Annotated[
        bool | None, Option("--exhaustive/--search", help="Try every set, or search.", show_default="all of up to 64")
    ] = None,
    at_most: Annotated[
        list[str] | None, Option(metavar="GROUP=N", help="Open at most N of a group of locations. Repeatable.")
    ] = None,
    at_least: Annotated[list[str] | None, Option(metavar="GROUP=N", help="Open at least N of it. Repeatable.")] = None,
    time_limit: Annotated[float | None, Option(metavar="S", help="Stop improving after S seconds.")] = None,
    stock: options.Today = None,
    out: options.Out = None,
    evaluator: options.Evaluator = "auto",
    verify: options.Verify = True,
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    seed: options.Seed = 0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Choose which locations to open, and their stock."""
    started = time.perf_counter()

    def job(instance: "spareopt.Instance") -> "spareopt.Plan":
        """Design the network. A location's name may hold a comma, so the names are split only now."""
        known = set(instance.locations["location"])
        return spareopt.design(
            instance,
            open=options.names(kept, known),
            shut=options.names(shut, known),
            count=count,
            exhaustive=exhaustive,
            at_most=_by_group("--at-most", at_most),
            at_least=_by_group("--at-least", at_least),
            time_limit=options.time_left(time_limit, started),
            stock=stock,
            evaluator=evaluator,
            verify=verify,
            workers=workers,
            cluster=cluster,
            seed=seed,
        )

    run(job, source, overrides, out, as_json, stock)


def _by_group(flag: str, given: list[str] | None) -> dict[str, int]:
    """Read the values GROUP=N of a flag. A group's name may hold a comma or an equals sign."""
    numbers: dict[str, int] = {}
    for text in given or ():
        group, _, number = (part.strip() for part in text.rpartition("="))
        if not group or not number.isdecimal():
            raise spareopt.InputError(f"{flag}: {text!r} is not a group and a whole number. Write it like France=1.")
        if group in numbers:
            raise spareopt.InputError(f"{flag}: {group!r} is given twice. Keep one.")
        numbers[group] = int(number)
    return numbers


def schedule(
    source: options.Source,
    stock: options.StockFile,
    cycle: Annotated[str, Option(metavar="H", help="Its length, such as 30 or '30 days'.")],
    instants: Annotated[int | None, Option(metavar="K", help="How many reallocations; with a cost, at most.")] = None,
    at: Annotated[list[str] | None, Option(metavar="T,T", help="Fix the first instants.")] = None,
    step: Annotated[
        str | None, Option(metavar="T", help="Between possible instants.", show_default="a time unit")
    ] = None,
    item: Annotated[
        str | None, Option(metavar="NAME", help="Only this one.", show_default="all share the instants")
    ] = None,
    reallocation_cost: Annotated[str | None, Option(metavar="C", help="Of one. Their number is then chosen.")] = None,
    variance: Annotated[
        str, Option(metavar="NAME", help="corrected, or printed to reproduce the paper.")
    ] = "corrected",
    out: options.Out = None,
    seed: options.Seed = 0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Find when in a cycle to spread the stock anew."""

    def job(instance: "spareopt.Instance") -> "spareopt.Result":
        """Schedule the reallocations of the instance that was read."""
        return spareopt.schedule(
            instance,
            stock,
            cycle,
            instants,
            at=options.names(at),
            step=step,
            item=item,
            reallocation_cost=reallocation_cost,
            variance=variance,  # type: ignore[arg-type]  # `schedule` refuses any other text
            seed=seed,
        )

    run(job, source, overrides, out, as_json, stock)


def rebalance(
    source: options.Source,
    stock: Annotated[Path, Option(metavar="FILE", help="What is on hand today: item, location and stock.")],
    horizon: Annotated[str, Option(metavar="T", help="How long it must last, such as '2 weeks'.")],
    shortage_cost: Annotated[
        str | None, Option(metavar="C", help="Of a unit short.", show_default="from the customers' costs")
    ] = None,
    out: options.Out = None,
    workers: options.Workers = None,
    seed: options.UnusedSeed = 0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Find what to move where, from today's stock on hand."""

    def job(instance: "spareopt.Instance") -> "spareopt.Result":
        return spareopt.rebalance(instance, stock, horizon, shortage_cost=shortage_cost, workers=workers)

    run(job, source, overrides, out, as_json, stock)


def compare(
    a: Annotated[Path, Argument(metavar="A", help="The folder or workbook of a plan.")],
    b: Annotated[Path, Argument(metavar="B", help="That of another. Differences are B less A.")],
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Put two plans side by side."""
    with console.exit_status(as_json):
        with console.working():
            result = spareopt.compare(a, b)
        console.warn(result.summary["warnings"])
        deliver(result, out, as_json)


def backtest(
    source: options.Source,
    split: Annotated[str, Option(metavar="SHARE", help="Of the periods, to plan on.")] = "0.5",
    replan: Annotated[
        int | None, Option(metavar="N", help="Plan again every N periods, from all that is known by then.")
    ] = None,
    stock: options.Today = None,
    out: options.Out = None,
    evaluator: options.Evaluator = "auto",
    workers: options.Workers = None,
    seed: options.Seed = 0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Plan on the first part of the history, replay the rest, and compare with the usual methods."""

    def job(instance: "spareopt.Instance") -> "spareopt.Result":
        """Backtest the instance that was read."""
        return spareopt.backtest(
            instance, split=split, replan=replan, stock=stock, evaluator=evaluator, workers=workers, seed=seed
        )

    run(job, source, overrides, out, as_json, stock)


def benchmark(
    folders: Annotated[list[Path] | None, Argument(metavar="[INSTANCE]...", help="Folders or workbooks.")] = None,
    suite: Annotated[
        str | None, Option(metavar="NAME", help="Bundled instances: quick, europe, fleet or shapes.")
    ] = None,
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
            chosen: dict[str, Any] = {}  # without --method, the function's own default holds
            if method:
                chosen["methods"] = options.names(method)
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
        if as_json:
            print(results.to_json(orient="records", indent=2))
        else:
            show_benchmark(spareopt.Experiment(results), out)
