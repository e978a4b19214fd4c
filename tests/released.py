"""What a program can rely on: names, arguments, flags, result files and summary keys.

`python tests/released.py FOLDER` records them for the spareopt that is installed, beside some instances and results
that it saves. Each folder under `data/releases` was made so by the commit that it is named after, and is never made
again by a later one.
"""

import inspect
import json
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import pandas as pd
from typer.main import get_command
from typer.testing import CliRunner

import spareopt
from spareopt.cli.commands import app

EXPORT = """\
Part no.;Unit cost (EUR);Lead time (weeks);On hand;{months}
00221;13,42;2;23;;;3;17;;;;;;;14;;;8;5;;;;6;17;;;;4
1e5;610,00;6;2;1;;;1;;;2;;;1;;;;1;;;1;;;;2;;1;
Düse ½;48,50;4;9;4;6;3;5;7;2;4;5;6;3;4;8;5;3;6;4;2;5;7;4;3;6;5;4
=seal;2,10;1;0;;;;;;;;;12;;;;;;;;;;;20;;;;
""".format(months=";".join(pd.period_range("2022-01", periods=24, freq="M").astype(str)))

ORDERS = """\
Part no.;Unit cost (EUR);Lead time (weeks);On hand;MOQ;Order cost;{months}
gasket;3,20;3;40;25;15;9;12;7;14;10;8;11;13;9;12;10;7
bearing;84,00;5;3;;40;1;;2;1;;;3;1;;2;1;
""".format(months=";".join(pd.period_range("2023-01", periods=12, freq="M").astype(str)))

SAVED = [
    "example small shop",
    "example small shop.xlsx",
    "example dredging depot",
    "import export.csv imported",
    "import export.csv imported.xlsx",
    "solve shop --out shop-plan",
    "solve shop.xlsx --out shop-plan.xlsx",
    "solve depot --no-verify --out depot-plan",
    "solve imported --stock imported/stock.csv --no-verify --out imported-plan",
    "example trains trains",
    "solve trains --no-verify --out trains-plan",
    "import orders.csv bought",
    "solve bought --stock bought/stock.csv --set objective=purchases --out bought-plan",
]
# Each is run beside the saved files.
COMMANDS = [
    "check shop",
    "solve shop --stock shop-plan/stock.csv",
    "evaluate shop --stock shop-plan/stock.csv",
    "simulate shop --stock shop-plan/stock.csv --demands 20000",
    "frontier shop --target 2 --values 0.99,0.995 --stock shop-plan/stock.csv --curves",
    "frontier shop --sweep demand --values x1,x2 --stock shop-plan/stock.csv --no-verify",
    "design shop --count 3 --no-verify",
    "rebalance depot --stock depot/stock.csv --horizon 26 --shortage-cost 20000",
    "schedule depot --stock depot/stock.csv --cycle 8 --instants 1",
    "backtest imported",
    "benchmark shop --method greedy --demands 20000",
    "explain imported 00221 --stock imported-plan/stock.csv",
    "evaluate trains --stock trains-plan/stock.csv",
    "solve bought --stock bought/stock.csv --set objective=purchases",
]


def run(*arguments):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def signatures():
    """For each public function, class and method, its arguments in order, as [name, kind, default]."""
    public = {name: getattr(spareopt, name) for name in spareopt.__all__}
    for owner in [value for value in public.values() if inspect.isclass(value)]:
        for name, member in inspect.getmembers(owner, callable):
            is_ours = str(getattr(member, "__module__", "")).startswith("spareopt")
            if is_ours and (name == "__call__" or not name.startswith("_")):
                public[f"{owner.__name__}.{name}"] = member
    return {
        name: [
            [argument.name, argument.kind.name, None if argument.default is argument.empty else repr(argument.default)]
            for argument in inspect.signature(value).parameters.values()
            if not argument.name.startswith("_")
        ]
        for name, value in public.items()
    }


def attributes():
    """The public attributes of the objects that a program is handed."""
    instance = spareopt.example("small")
    plan = spareopt.solve(instance, verify=False)
    item = spareopt.ItemEvaluator(instance)(instance.items["item"].iloc[0], [1] * len(instance.locations))
    objects = {"instance": instance, "plan": plan, "item": item}
    objects["formulation"] = formulation = spareopt.formulate(instance)
    objects["network"] = spareopt.ItemEvaluator(instance).network(instance.items["item"].iloc[0])
    objects |= {"InputError": spareopt.InputError("bad"), "Infeasible": spareopt.Infeasible("unmet")}
    built_in = {*dir(Exception), *dir(tuple)}
    found = {
        name: [key for key in dir(value) if not key.startswith("_") and key not in built_in]
        for name, value in objects.items()
    }
    return found | {"model": list(formulation.model.component_map())}


def flags():
    """For each command, how each flag is given. Arguments go by their place."""
    main, found = get_command(app), {}
    for name, command in {"spareopt": main, **main.commands}.items():
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        found[name] = {
            flag: {
                "required": parameter.required,
                "takes": 0 if getattr(parameter, "is_flag", False) else parameter.nargs,
                "repeats": parameter.multiple,
                "default": repr(parameter.default),
            }
            for parameter in command.params
            for flag in (
                [f"argument {arguments.index(parameter) + 1}"]
                if parameter in arguments
                else parameter.opts + parameter.secondary_opts
            )
        }
    return found


def results(command, out):
    """The keys of a command's summary, and the columns of each file that it writes."""
    summary = json.loads(run(*command.split(), "--json", *([] if command.startswith("check") else ["--out", str(out)])))
    files = {path.name: list(pd.read_csv(path)) if path.suffix == ".csv" else [] for path in sorted(out.glob("*"))}
    return {"keys": sorted(set(_keys(summary))), "files": files}


def _keys(value, path=""):
    if isinstance(value, list):
        for entry in value:
            yield from _keys(entry, path)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield path + key
            yield from _keys(inner, f"{path}{key}.")


def record(folder):
    folder.mkdir(parents=True)
    with chdir(folder), tempfile.TemporaryDirectory() as aside:
        Path("export.csv").write_text(EXPORT, encoding="utf-8")
        Path("orders.csv").write_text(ORDERS, encoding="utf-8")
        for command in SAVED:
            run(*command.split())
        for page in Path().glob("*/report.html"):  # large, and nothing reads one
            page.unlink()
        written = {command: results(command, Path(aside, str(place))) for place, command in enumerate(COMMANDS)}
        interface = {"signatures": signatures(), "attributes": attributes(), "flags": flags(), "results": written}
        parts = [
            f"{json.dumps(part)}: {{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
            for part, entries in interface.items()
        ]
        Path("interface.json").write_text("{" + "\n},\n".join(parts) + "\n}}\n")  # a line for each entry


if __name__ == "__main__":
    record(Path(sys.argv[1]))
