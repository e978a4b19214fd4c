"""Programs and files made for any release keep working. Anything may be added; nothing may go or change."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import released
from builders import DATA

import spareopt

RELEASES = {folder.name: folder for folder in sorted((DATA / "releases").iterdir())}
INTERFACES = {name: json.loads((folder / "interface.json").read_text()) for name, folder in RELEASES.items()}
BY_PLACE = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


every_release = pytest.mark.parametrize("release", RELEASES)


def recorded(part):
    """Pairs of a release and an entry in this part of its interface."""
    return [(release, name) for release, interface in INTERFACES.items() for name in interface[part]]


@pytest.fixture
def saved(release, tmp_path, monkeypatch):
    """Work in a copy of the files that a release saved."""
    monkeypatch.chdir(shutil.copytree(RELEASES[release], tmp_path / "saved"))


def test_both_releases_are_on_record():
    assert set(RELEASES) >= {"eaa16e2", "6576629"}


def table(path):
    """As plain pandas reads it, less the apostrophe that keeps a name from being a formula."""
    return pd.read_csv(path, dtype={"item": str}).replace({"item": {"'=seal": "=seal"}})


@pytest.mark.parametrize(("release", "name"), recorded("signatures"))
def test_calls_mean_what_they_did(release, name):
    then, now = INTERFACES[release]["signatures"][name], released.signatures()[name]
    then_placed, now_placed = ([key for key, kind, _ in each if kind in BY_PLACE] for each in (then, now))
    assert now_placed[: len(then_placed)] == then_placed
    added = {key: (kind, default) for key, kind, default in now}
    for key, kind, default in then:
        kind_now, default_now = added.pop(key)
        assert kind_now == kind or (kind, kind_now) == ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"), key
        assert default in (None, default_now), key
    assert not [key for key, (kind, default) in added.items() if default is None and not kind.startswith("VAR")]


@every_release
def test_objects_keep_their_attributes(release):
    now = released.attributes()
    for name, then in INTERFACES[release]["attributes"].items():
        assert set(then) <= set(now[name]), name


@pytest.mark.parametrize(("release", "command"), recorded("flags"))
def test_commands_keep_their_flags(release, command):
    then, now = INTERFACES[release]["flags"][command], released.flags()[command]
    for flag, was in then.items():
        repeats = was["repeats"] or (command, flag) == ("import", "--items")  # a second one used to replace the first
        assert (now[flag]["takes"], now[flag]["repeats"]) == (was["takes"], repeats), flag
        assert was["required"] or (not now[flag]["required"] and now[flag]["default"] == was["default"]), flag
    assert not [flag for flag in now.keys() - then.keys() if now[flag]["required"]]


@pytest.mark.slow
@pytest.mark.parametrize(("release", "command"), recorded("results"))
def test_results_keep_their_keys_files_and_columns(release, command, saved, tmp_path):
    then, now = INTERFACES[release]["results"][command], released.results(command, tmp_path / "out")
    assert set(then["keys"]) <= set(now["keys"])
    for name, columns in then["files"].items():
        assert [column for column in now["files"][name] if column in columns] == columns, name


PLANS = [
    ("shop", "shop-plan/stock.csv"),
    ("shop.xlsx", "shop-plan.xlsx"),
    ("depot", "depot-plan/stock.csv"),
    ("imported", "imported-plan/stock.csv"),
    ("imported.xlsx", "imported-plan/stock.csv"),
    ("trains", "trains-plan/stock.csv"),
    ("bought", "bought-plan/stock.csv"),
]


@pytest.mark.parametrize(
    ("release", "instance", "stock"),
    [(release, *plan) for release, folder in RELEASES.items() for plan in PLANS if (folder / plan[0]).exists()],
)
def test_a_saved_plan_on_its_saved_instance_gives_its_saved_figures(instance, stock, saved):
    folder = instance.removesuffix(".xlsx") + "-plan"
    summary = json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))
    plan = spareopt.evaluate(instance, stock, evaluator=summary["evaluator"])
    for kind in ("cost", "service"):
        assert {key: plan.summary[kind][key] for key in summary[kind]} == pytest.approx(summary[kind], rel=1e-4)
    for key in ("measure", "value", "items", "customers"):
        assert [target[key] for target in plan.summary["targets"]] == [target[key] for target in summary["targets"]]
    levels = table(f"{folder}/stock.csv")[["item", "location", "stock"]]
    assert plan.stock[levels.columns].to_numpy().tolist() == levels.to_numpy().tolist()


@every_release
@pytest.mark.parametrize("name", ["imported", "imported.xlsx"])
def test_a_saved_history_opens_whole(name, saved):
    now, then = spareopt.read(name).history, table("imported/history.csv")
    now = now.assign(period=pd.to_datetime(now["period"]).dt.strftime("%Y-%m-%d"))
    assert sorted(now[then.columns].to_numpy().tolist()) == sorted(then.to_numpy().tolist())
    assert now["quantity"].sum() == pd.read_csv("export.csv", sep=";").filter(like="-").sum().sum()


@every_release
@pytest.mark.parametrize(("out", "stock"), [("shop-plan", "shop-plan/stock.csv"), ("shop-plan.xlsx", "shop-plan.xlsx")])
def test_saved_results_are_known_as_results_and_can_be_replaced(out, stock, saved):
    levels = table("shop-plan/stock.csv")[["item", "location"]].assign(stock=7)
    spareopt.evaluate("shop", levels).write(out)
    assert set(spareopt.evaluate("shop", stock).stock["stock"]) == {7}
