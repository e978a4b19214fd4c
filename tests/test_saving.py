"""`Instance.write`: what is saved reads back equal, and nothing of the user's is overwritten."""

import io
import tempfile
from contextlib import suppress
from datetime import time, timedelta
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from builders import DATA, ROOT, network, stock
from hypothesis import example, given, settings
from hypothesis import strategies as st
from mixtures import mixture

import spareopt
from spareopt.io.sheet import as_name
from spareopt.model.schema import TABLES
from spareopt.studies.generator import _RECIPES

BUNDLED = sorted(path.parent.name for path in (ROOT / "instances").glob("*/settings.toml"))
LONG = 0.00012345678901234567
READS_EVERY_DIGIT = pd.read_csv(io.StringIO(f"a\n{LONG}"))["a"][0] == LONG  # older pandas drops the last few
both_forms = pytest.mark.parametrize("form", ["folder", "book.xlsx"])


def saved(instance, place):
    """Save and read back, and hold every table to the original: exactly, or to a workbook's 16 digits."""
    instance.write(place)
    copy = spareopt.read(place)
    precision = {"check_exact": True}
    if place.suffix or not READS_EVERY_DIGIT:
        precision = {"rtol": 1e-12, "atol": 0}
    for name in [*TABLES, "installed_base"]:
        pd.testing.assert_frame_equal(getattr(copy, name), getattr(instance, name), obj=name, **precision)
    for ours, theirs in zip(copy.stocking, instance.stocking, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)
    flat = [pd.json_normalize(own.settings.model_dump(mode="json")) for own in (copy, instance)]
    pd.testing.assert_frame_equal(*flat, check_like=True, check_dtype=False, **precision)
    assert list(copy.network.edges(data="rank")) == list(instance.network.edges(data="rank"))
    assert len(copy.warnings) <= len(instance.warnings)
    return copy


@both_forms
@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_instances(name, form, tmp_path):
    saved(spareopt.example(name), tmp_path / form)


@both_forms
@pytest.mark.parametrize("shape", _RECIPES)
def test_generated_instances(shape, form, tmp_path):
    saved(spareopt.generate(items=3, locations=6, network=shape, seed=2), tmp_path / form)


@both_forms
@pytest.mark.parametrize(
    "export", [ROOT / "docs/export.csv", DATA / "exports/days-out-of-stock.csv"], ids=lambda path: path.stem
)
def test_imported_histories(export, form, tmp_path):
    instance = spareopt.import_(export, lead_time="2 months", caution=1)
    assert len(saved(instance, tmp_path / form).history) > 10


@both_forms
@pytest.mark.parametrize("first", [0, *(pytest.param(first, marks=pytest.mark.slow) for first in range(6, 60, 6))])
def test_mixtures_of_features(first, form, tmp_path):
    instances = []
    for seed in range(first, first + 6):
        with suppress(spareopt.InputError):  # a few mixtures are refused
            instances.append(spareopt.Instance(**mixture(seed).arguments))
    assert len(instances) >= 3
    for number, instance in enumerate(instances):
        saved(instance, tmp_path / str(number) / form)


@both_forms
def test_what_follows_from_the_tables_is_not_taken_twice(form, tmp_path):
    trains = spareopt.generate(items=4, locations=6, network="trains")
    old, new, bought, overridden = trains.items["item"]
    items = trains.items.assign(replaced_by=[new, None, None, None], stocked=[None, None, "no", None])
    overrides = pd.DataFrame({"item": [overridden], "rate": "2/month", "until": "2099-02"})
    instance = trains.replace(items=items, overrides=overrides, demand=trains.demand)
    copy = saved(instance, tmp_path / form)
    assert copy.demand["rate"][copy.demand["item"].isin([old, bought])].sum() == 0
    assert copy.overrides["until"].tolist() == [pd.Timestamp("2099-02-28")]


@both_forms
def test_the_copy_can_be_varied_as_the_original(form, tmp_path):
    europe = spareopt.example("europe")
    instance = europe.replace(shut={"Madrid"}, holding_rate="25%/year", minimum_weight=np.int64(3))
    instance = instance.replace(settings={"customers.emergency_cost": np.int64(7), "lanes.cost": None})
    instance.write(tmp_path / form)
    changes = {"shut": [], "customers.time_limit": "5 hours", "geography.speed_kmh": 50, "time_unit": "day"}
    ours = spareopt.read(tmp_path / form, changes)
    theirs = instance.replace(settings=changes)
    assert len(ours.locations) == len(europe.locations) and ours.settings.holding_rate == pytest.approx(
        0.25 / 365, 1e-3
    )
    for name in ("locations", "customers", "lanes"):
        pd.testing.assert_frame_equal(getattr(ours, name), getattr(theirs, name))


def test_a_study_saves_the_settings_that_it_has_changed(tmp_path):
    variant = spareopt.example("small")._without((), laterals=False)
    assert not saved(variant, tmp_path / "copy").settings.laterals


@both_forms
def test_numbers_as_people_write_them(form, shop, tmp_path):
    rows = [
        "Part no.;Unit cost (EUR);Weight;Lead time;Colour",
        "pump;4.200;18;1,5 weeks;red",
        "controller;2.600,5;250 g;",
    ]
    (shop / "items.csv").write_text("\n".join([*rows, "valve;380;4;4:30;", "seal kit;45;0,3;1.234 hours;"]), "utf-16")
    (shop / "targets.csv").write_text("KPI;target\non time;95,5%")
    copy = saved(spareopt.read(shop), tmp_path / "saved" / form)
    assert copy.items["price"].tolist() == [4200, 2600.5, 380, 45] and copy.targets["value"].tolist() == [0.955]
    if form == "folder":
        lines = (tmp_path / "saved/folder/items.csv").read_text().splitlines()
        assert lines[:3] == ["item,price (EUR),weight,lead_time", "pump,4200,18,1.5 weeks", "controller,2600.5,250 g,"]


@both_forms
def test_durations_matrices_and_graphs(form, tmp_path):
    graph = nx.DiGraph()
    graph.add_nodes_from([1, 2], lead_time=timedelta(days=3))
    graph.add_edges_from([(1, (0, 0), {"time": time(4, 30)}), (2, (0, 0), {"time_minutes": 20})])
    instance = spareopt.Instance.from_network(
        graph,
        items=pd.DataFrame({"item": ["007"], "holding_cost": 1}),
        demand=pd.DataFrame({"item": ["007"], "(0, 0)": 0.1 + 0.2, "2": 1e-7 / 3}),
        time_unit="hour",
        stockout="emergency",
    )
    copy = saved(instance, tmp_path / form)
    assert copy.lanes["time"].tolist() == pytest.approx([4.5, 1 / 3])
    costs = [spareopt.evaluate(own, stock(own, [9, 9])).cost["total"] for own in (instance, copy)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-12)


AWKWARD = [
    "007",
    "7",
    "=A1",
    "'=A1",
    '="007"',
    "+1",
    "-x",
    "@a",
    "NA",
    "nan",
    "TRUE",
    "1e5",
    "1.10",
    "#N/A",
    "2024-01-02",
]
LETTERS = (
    st.text("a0 ,;|\t\n\"'=-é<>&_x[]", min_size=1, max_size=5)
    .map(as_name)
    .filter(lambda name: name and set(name) - set("-=_| "))
)


@both_forms
@given(names=st.lists(LETTERS, min_size=1, max_size=4, unique=True))
@example(names=AWKWARD)
@example(names=["a;b", "c;d"])
@settings(max_examples=6, deadline=None, derandomize=True, database=None)
def test_text_stays_text(form, names):
    instance = spareopt.Instance(
        items=pd.DataFrame({"item": names}),
        locations=pd.DataFrame({"location": names, "lead_time": 1}),
        demand=pd.DataFrame({"item": names, "customer": names, "rate": 1}),
        settings={"name": names[0], "items.holding_cost": 1, "items.group": names[-1] + "s", "shut": names[1:2]},
        time_unit="week",
        stockout="emergency",
    )
    with tempfile.TemporaryDirectory() as folder:
        assert saved(instance, Path(folder, form)).items["item"].tolist() == names
        if form == "folder":
            cells = pd.read_csv(Path(folder, form, "items.csv"), dtype=str, keep_default_na=False)["item"]
            assert not cells.str.startswith(tuple("=+-@")).any()


@both_forms
def test_nothing_is_overwritten(form, tmp_path):
    instance = spareopt.example("small")
    instance.write(tmp_path / form)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for place in (tmp_path / form, tmp_path, next(iter(before))):
        with pytest.raises(spareopt.InputError, match=r"not empty|it is a file"):
            instance.replace(laterals=False).write(place)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


@both_forms
def test_a_failure_leaves_nothing(form, tmp_path, monkeypatch):
    def fail(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail)  # in a folder that is for the settings, after all tables
    with pytest.raises(spareopt.InputError, match="No space left"):
        spareopt.example("small").write(tmp_path / form)
    assert not list(tmp_path.iterdir())


def test_an_empty_table_that_means_something_is_kept_or_refused(tmp_path):
    instance = network(
        {"A": "A", "B": "B"},
        [1, 1],
        locations={"latitude": [1, 2], "longitude": 0},
        lanes=pd.DataFrame(columns=["from", "to"]),
        geography={"speed_kmh": 50},
    )
    assert saved(instance, tmp_path / "folder").lanes.empty
    with pytest.raises(spareopt.InputError, match="'lanes' has no rows"):
        instance.write(tmp_path / "book.xlsx")


def test_a_control_character_is_kept_or_refused(tmp_path):
    items = pd.DataFrame({"item": ["part"], "description": "a\x01b", "holding_cost": 1})
    instance = network({"x": "A"}, [1], items=items, settings={"items.group": "value", "customers.group": 7})
    assert saved(instance, tmp_path / "book.xlsx").items["description"].tolist() == ["a\x01b"]
    with pytest.raises(spareopt.InputError, match="column 'description' of items, has a control character"):
        instance.write(tmp_path / "folder")
