"""The commands that make or check an instance."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import spareopt
from spareopt.cli import console, options
from spareopt.cli.running import print_json, run
from spareopt.model.errors import counted, printable

# These are the arguments that `import` and `update` share.
Export = Annotated[Path, Argument(metavar="FILE", help="A workbook or text file: demand by period, or a ledger.")]
Lists = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="A list of parts, of stock, or of sites with their suppliers. Repeatable."),
]
Receipts = Annotated[
    Path | None, Option(metavar="FILE", help="Purchase orders with dates of order and receipt, for lead times.")
]
RecipeFile = Annotated[
    Path | None, Option(metavar="FILE", help="Read by this recipe, and guess only what it leaves open.")
]
SheetName = Annotated[str | None, Option(metavar="NAME", help="Where several hold a history.")]
Columns = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=HEADER",
        help="Name a column that is not recognised, by its header or letter: item, location, period, quantity, price, "
        "lead_time, stock, supplier, movement_type and others. NAME= ignores one. Repeatable.",
    ),
]
Period = Annotated[str | None, Option(metavar="UNIT", help="Add demand up by day, week or month.")]
LeadTime = Annotated[str | None, Option(metavar="T", help="For parts without one, such as '8 weeks'.")]
LeadTimeUnit = Annotated[str | None, Option(metavar="UNIT", help="Where the file does not say.")]
DemandTypes = Annotated[
    list[str] | None,
    Option(
        metavar="A,B",
        help="The types of movement that are demand, where they are not recognised; or their sign, as negative "
        "or positive.",
    ),
]
PackSizes = Annotated[
    list[str] | None,
    Option(metavar="UNIT=N", help="What a unit of measure holds: BOX=25, or BOX@ITEM=25 for one part. Repeatable."),
]
AllowUnreadable = Annotated[
    bool, Option("--allow-unreadable", help="Take a price or another figure that cannot be read as blank.")
]
LeaveOut = Annotated[
    list[str] | None,
    Option(
        metavar="PERIOD",
        help="Such as 1997-11, or 2020-03..2020-06. For one part, PERIOD@ITEM or PERIOD@ITEM@LOCATION. Repeatable.",
    ),
]


def import_(
    context: Context,
    file: Export,
    folder: options.NewFolder,
    items: Lists = None,
    receipts: Receipts = None,
    recipe: RecipeFile = None,
    sheet: SheetName = None,
    column: Columns = None,
    period: Period = None,
    lead_time: LeadTime = None,
    lead_time_unit: LeadTimeUnit = None,
    demand_types: DemandTypes = None,
    pack_size: PackSizes = None,
    allow_unreadable: AllowUnreadable = False,
    leave_out: LeaveOut = None,
    target: Annotated[str, Option(metavar="SHARE", help="The fill rate to plan for.")] = "95%",
    shared: Annotated[bool, Option("--shared", help="One target for all parts together, not one for each.")] = False,
    horizon: options.Horizon = "6 months",
    caution: options.Caution = None,
    workers: options.Workers = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Make an instance from a demand history, and write down how it was read."""
    with console.exit_status(as_json):
        instance = spareopt.import_(
            file,
            folder,
            items=items,
            receipts=receipts,
            recipe=recipe,
            sheet=sheet,
            columns=options.pairs("--column", column, "item=Our code"),
            period=period,
            lead_time=lead_time,
            lead_time_unit=lead_time_unit,
            demand_types=options.names(demand_types),
            pack_sizes=options.pairs("--pack-size", pack_size, "BOX=25"),
            allow_unreadable=allow_unreadable,
            leave_out=options.names(leave_out),
            shared=shared,
            caution=caution,
            workers=workers,
            settings=options.settings_of(overrides),
            **_typed(context, target=target, horizon=horizon),
        )
        _report(instance, as_json)
        if not as_json:
            _say_written(instance, folder)


def update(
    folder: Annotated[Path, Argument(metavar="INSTANCE", help="A folder that `import` has made.")],
    file: Export,
    items: Lists = None,
    receipts: Receipts = None,
    recipe: RecipeFile = None,
    sheet: SheetName = None,
    column: Columns = None,
    period: Period = None,
    lead_time: LeadTime = None,
    lead_time_unit: LeadTimeUnit = None,
    demand_types: DemandTypes = None,
    pack_size: PackSizes = None,
    allow_unreadable: AllowUnreadable = False,
    leave_out: LeaveOut = None,
    horizon: Annotated[
        str | None, Option(metavar="T", help="How long the plan will be in force.", show_default="as in the recipe")
    ] = None,
    caution: options.Caution = None,
    force: Annotated[bool, Option("--force", help="Go on even if the file lacks most of what it replaces.")] = False,
    workers: options.Workers = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Read a later export by the instance's recipe, and renew only what came from the exports."""
    with console.exit_status(as_json):
        instance = spareopt.update(
            folder,
            file,
            items=items,
            receipts=receipts,
            recipe=recipe,
            sheet=sheet,
            columns=options.pairs("--column", column, "item=Our code"),
            period=period,
            lead_time=lead_time,
            lead_time_unit=lead_time_unit,
            demand_types=options.names(demand_types),
            pack_sizes=options.pairs("--pack-size", pack_size, "BOX=25"),
            allow_unreadable=allow_unreadable,
            leave_out=options.names(leave_out),
            horizon=horizon,
            caution=caution,
            force=force,
            workers=workers,
            settings=options.settings_of(overrides),
        )
        _report(instance, as_json)
        if not as_json:
            print(f"Updated {folder}")


def _typed(context: Context, **values: Any) -> dict[str, Any]:
    """Return those of the options that the user has typed, since a default must not win over a recipe."""
    sources = {name: context.get_parameter_source(name) for name in values}
    return {name: values[name] for name, source in sources.items() if source and source.name != "DEFAULT"}


def _report(instance: "spareopt.Instance", as_json: bool) -> None:
    """Print the warnings and the notes of an import or an update."""
    console.warn(instance.warnings)
    if as_json:
        sizes = {"items": len(instance.items), "locations": len(instance.locations)}
        remarks = {"notes": instance.notes, "warnings": instance.warnings}
        print_json(sizes | instance.summary | remarks)
    else:
        print(*map(printable, instance.notes), sep="\n")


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
