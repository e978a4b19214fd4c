"""The commands that make or check an instance."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import spareopt
from spareopt.cli import console, options
from spareopt.cli.running import print_json, run
from spareopt.model.errors import counted, printable


def import_(
    file: Annotated[Path, Argument(metavar="FILE", help="A workbook or text file: demand by period, or a ledger.")],
    folder: options.NewFolder,
    sheet: Annotated[str | None, Option(metavar="NAME", help="Where several hold a history.")] = None,
    column: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=HEADER",
            help="Name a column that is not recognised, by its header or letter: item, location, period, quantity, "
            "price, lead_time, weight, group, description, order_cost, min_order_quantity, stock, reorder_point, "
            "minimum or maximum; in a ledger also movement_type, debit_credit, cancelled, "
            "unit_of_measure, price_per, amount, currency, document or line. NAME= ignores one. Repeatable.",
        ),
    ] = None,
    items: Annotated[Path | None, Option(metavar="FILE", help="A second file, with prices and lead times.")] = None,
    period: Annotated[str | None, Option(metavar="UNIT", help="Add demand up by day, week or month.")] = None,
    lead_time: Annotated[str | None, Option(metavar="T", help="For parts without one, such as '8 weeks'.")] = None,
    lead_time_unit: Annotated[str | None, Option(metavar="UNIT", help="Where the file does not say.")] = None,
    demand_types: Annotated[
        list[str] | None,
        Option(
            metavar="A,B",
            help="The types of movement that are demand, where they are not recognised; or their sign, as negative "
            "or positive.",
        ),
    ] = None,
    pack_size: Annotated[
        list[str] | None,
        Option(metavar="UNIT=N", help="What a unit of measure holds: BOX=25, or BOX@ITEM=25 for one part. Repeatable."),
    ] = None,
    leave_out: Annotated[
        list[str] | None,
        Option(
            metavar="PERIOD",
            help="Such as 1997-11, or 2020-03..2020-06. For one part, PERIOD@ITEM or PERIOD@ITEM@LOCATION. Repeatable.",
        ),
    ] = None,
    target: Annotated[str, Option(metavar="SHARE", help="The fill rate to plan for.")] = "95%",
    shared: Annotated[bool, Option("--shared", help="One target for all parts together, not one for each.")] = False,
    horizon: options.Horizon = "6 months",
    caution: options.Caution = None,
    workers: options.Workers = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Make an instance from a demand history."""
    with console.exit_status(as_json):
        instance = spareopt.import_(
            file,
            folder,
            sheet=sheet,
            columns=options.pairs("--column", column, "item=Our code"),
            items=items,
            period=period,
            lead_time=lead_time,
            lead_time_unit=lead_time_unit,
            leave_out=options.names(leave_out),
            target=target,
            shared=shared,
            demand_types=options.names(demand_types),
            pack_sizes=options.pairs("--pack-size", pack_size, "BOX=25"),
            horizon=horizon,
            caution=caution,
            workers=workers,
            settings=options.settings_of(overrides),
        )
        console.warn(instance.warnings)
        if as_json:
            sizes = {"items": len(instance.items), "locations": len(instance.locations)}
            remarks = {"notes": instance.notes, "warnings": instance.warnings}
            print_json(sizes | instance.summary | remarks)
        else:
            print(*map(printable, instance.notes), sep="\n")
            _say_written(instance, folder)


def estimate(
    source: options.Source,
    out: options.Out = None,
    horizon: options.Horizon = "6 months",
    caution: options.Caution = None,
    workers: options.Workers = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Estimate demand anew from the history, for the network and targets that the instance has now."""

    def job(instance: "spareopt.Instance") -> "spareopt.Result":
        return spareopt.estimate(instance, horizon=horizon, caution=caution, workers=workers)

    run(job, source, overrides, out, as_json)


def check(source: options.Source, overrides: options.Overrides = None, as_json: options.Json = False) -> None:
    """Report every problem in an instance, and what was understood."""
    with console.exit_status(as_json):
        from spareopt.report.terminal import show_check

        instance = spareopt.read(source, options.settings_of(overrides))
        understood = spareopt.check(instance)
        console.warn(understood["warnings"])
        if as_json:
            print_json(understood)
        else:
            show_check(understood)


def example(
    name: Annotated[
        str, Argument(metavar="NAME", help="small (a template), europe, dredging, olsson, lee, fleet or trains.")
    ],
    folder: options.NewFolder,
) -> None:
    """Write a bundled instance."""
    with console.exit_status():
        instance = spareopt.example(name, folder)
        _say_written(instance, folder)


def generate(
    folder: options.NewFolder,
    items: Annotated[int, Option(metavar="N", help="How many parts.")] = 20,
    locations: Annotated[int, Option(metavar="J", help="Up to 16 in the first three networks, else 1,000.")] = 14,
    network: Annotated[
        str,
        Option(
            metavar="NAME",
            help="europe, fleet, trains, independent, independent-lumpy, depot, depot-each, lenders, depot-lumpy "
            "or all-lend.",
        ),
    ] = "europe",
    seed: options.Seed = 0,
) -> None:
    """Write a test instance of any size."""
    with console.exit_status():
        instance = spareopt.generate(folder, items=items, locations=locations, network=network, seed=seed)
        _say_written(instance, folder)


def _say_written(instance: "spareopt.Instance", folder: Path) -> None:
    """Print how large a new instance is, and where."""
    items = counted(len(instance.items), "item")
    locations = counted(len(instance.locations), "location")
    print(f"Wrote {items} and {locations} to {folder}")
