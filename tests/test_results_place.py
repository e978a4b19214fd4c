"""Results are written whole or not at all, and never over anything of the user's."""

import os
import shutil
import stat
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from builders import DATA, ROOT, run
from hypothesis import given, settings
from hypothesis import strategies as st
from saving import save_workbook

import spareopt
from spareopt.io import staging, table_files
from spareopt.io.earlier_results import CHECKSUMS, RESULT_NAMES
from spareopt.io.writing import write_file, write_results

FIRST = DATA / "results-0.1.0"  # written by that release, from the example `small` and docs/export.csv
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


def contents(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


def write(place, *names, mark=0, rows=1):
    tables = {name: pd.DataFrame({"mark": [mark] * rows}) for name in names}
    write_results(place, {"method": "test"}, tables, {"summary.json": lambda: f"{mark}"}, ())


def first_results(name, folder):
    return (shutil.copy if name.endswith(".xlsx") else shutil.copytree)(FIRST / name, folder / name) and folder / name


@pytest.mark.parametrize("name", sorted(path.name for path in FIRST.iterdir()))
def test_results_of_the_first_release_are_replaced_whole(name, tmp_path):
    write(place := first_results(name, tmp_path), "new")
    if place.is_dir():
        assert contents(place).keys() == {"new.csv", "summary.json", CHECKSUMS}
    else:
        assert list(pd.read_excel(place, None, engine="calamine")) == ["summary", "new"]


def test_what_the_first_release_left_of_earlier_runs_goes_too(tmp_path):
    for name in ("benchmark", "design", "frontier", "schedule"):
        shutil.copytree(FIRST / name, tmp_path, dirs_exist_ok=True, copy_function=shutil.copy)
    write(tmp_path, "new")
    assert contents(tmp_path).keys() == {"new.csv", "summary.json", CHECKSUMS}


@pytest.mark.parametrize(
    ("name", "file", "change"),
    [
        ("design", "stock.csv", lambda old: "item,location,stock\npump,Hamburg,1\n"),
        ("design", "stock.csv", lambda old: old.replace("pump,Frankfurt,", "pump,Frankfurt,1")),
        ("design", "customers.csv", lambda old: old + "Ask Bremen about this\n"),
        ("design", "report.html", lambda old: "<html>Made with spareopt 0.1.0. and by me</html>"),
        ("design", "summary.json", lambda old: '{"method": "mine"}'),
        ("backtest", "stock.csv", lambda old: "item,location,stock\npump,Hamburg,1\n"),
        ("frontier", "stock.csv", lambda old: "item,location,stock\npump,Hamburg,1\n"),
        ("frontier", "moves.csv", lambda old: "item,from,to,quantity\npump,Hamburg,Munich,1\n"),
    ],
)
def test_a_file_put_among_the_first_releases_results_is_the_users(name, file, change, tmp_path):
    path = first_results(name, tmp_path) / file
    path.write_bytes(change(path.read_text("utf-8") if path.exists() else "").encode())
    before = contents(tmp_path)
    with pytest.raises(spareopt.InputError, match=f"'{file}'.* which spareopt did not write"):
        write(path.parent, "new")
    assert contents(tmp_path) == before


def test_so_is_one_that_was_saved_later(tmp_path):
    place = first_results("design", tmp_path)
    os.utime(place / "customers.csv", (later := (place / "summary.json").stat().st_mtime + 3600, later))
    with pytest.raises(spareopt.InputError, match=r"holds 'customers\.csv', which"):
        write(place, "new")


def test_a_folder_holds_the_last_run_and_the_users_other_files(tmp_path):
    (tmp_path / "notes.csv").write_text("mine")
    write(tmp_path, "stock", "a table of the future")
    write(tmp_path, "items")
    assert contents(tmp_path).keys() == {"notes.csv", "items.csv", "summary.json", CHECKSUMS}
    with pytest.raises(spareopt.InputError, match=r"holds a notes\.csv already"):
        write(tmp_path, "notes")


@pytest.mark.parametrize("out", ["budget.xlsx", "mine", "large.xlsx"])
def test_a_place_is_refused_before_the_work(shop, tmp_path, monkeypatch, out):
    shutil.copy(DATA / "faults/budget.xlsx", tmp_path)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/Stock.csv").write_text("item,location,stock\n")
    monkeypatch.setattr(table_files, "MOST_ROWS", 11 if out == "large.xlsx" else 12)
    monkeypatch.setattr(spareopt, "solve", lambda *_, **__: pytest.fail("the work began"), raising=False)
    before, done = contents(tmp_path), run("solve", shop, "--out", tmp_path / out)
    assert done.exit_code == 2 and out in done.stderr and contents(tmp_path) == before


def saved_again(path):
    """As a program does that keeps the document's properties."""
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:
        for name, data in parts.items():
            book.writestr(name, data)


PLACES = st.sampled_from(["out", "out", "out/inner", "out/book.xlsx", "."])
STOCK = "item,location,stock\npump,Hamburg,1\n"
COMMANDS = [
    "solve {shop} --no-verify --method greedy --out",
    "evaluate {shop} --stock {stock} --out",
    "simulate {shop} --stock {stock} --demands 1000 --out",
    "rebalance {shop} --stock {stock} --horizon 0.1 --out",
    "schedule {shop} --stock {stock} --cycle 0.1 --instants 1 --step 0.05 --out",
    "frontier {shop} --values 0.9 --out",
    "design {shop} --no-verify --count 3 --out",
    "benchmark {shop} --method greedy --demands 1000 --out",
    "backtest {history} --out",
    "example small",
    "generate --items 1 --locations 2",
    "import {export} --lead-time 2mo",
]
STEPS = st.one_of(
    st.tuples(st.just("run"), st.sampled_from(COMMANDS), PLACES),
    st.tuples(st.just("put"), st.sampled_from([*sorted(RESULT_NAMES), "notes.txt", "settings.toml"]), PLACES),
    st.tuples(st.just("edit"), st.integers(0, 20), PLACES),
)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    spareopt.example("small", folder / "shop")
    spareopt.import_(ROOT / "docs/export.csv", folder / "history", lead_time="2 months")
    (folder / "stock").write_text(STOCK)
    with pytest.MonkeyPatch.context() as patch:  # drawing would take most of the time
        patch.setattr("spareopt.report.page.page", lambda *_: "a page")
        patch.setattr("spareopt.report.page.benchmark_page", lambda *_: "a page")
        yield {name: folder / name for name in ("shop", "history", "stock")} | {"export": ROOT / "docs/export.csv"}


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.split()[0])
@settings(max_examples=4)
@given(steps=st.lists(STEPS, min_size=1, max_size=3), place=PLACES)
def test_no_command_changes_or_removes_a_file_of_the_users(tmp_path_factory, inputs, command, steps, place):
    folder, mine = tmp_path_factory.mktemp("desk"), {}
    mine |= {path: path.read_bytes() for path in [inputs["stock"], *inputs["shop"].iterdir()]}
    for number, (action, what, where) in enumerate([("run", command, place), *steps, ("run", command, place)]):
        path, files = folder / where, sorted(path for path in folder.rglob("*") if path.is_file())
        if action == "run":
            status = run(*(word.format(**inputs) for word in what.split()), path).exit_code
            assert status in ((0, 2) if number else (0,))
        elif action == "put":
            path = path if path.suffix else path / what
            path.parent.mkdir(parents=True, exist_ok=True)
            lookalike = {"summary": [["key", "value"], ["method", "milp"]]}
            save_workbook(path, lookalike) if path.suffix == ".xlsx" else path.write_text(STOCK)
        elif (path := files[-1 - what % len(files)]).suffix == ".xlsx":
            saved_again(path)
        else:
            path.write_bytes(path.read_bytes().replace(b"e", b"E", 1))
        mine |= {} if action == "run" else {path: path.read_bytes()}
        assert {path: path.read_bytes() for path in mine} == mine and not list(folder.rglob(".spareopt-*"))


@pytest.mark.parametrize("is_new", [True, False])
def test_runs_at_the_same_time_leave_one_whole_set(tmp_path, is_new):
    for attempt in range(5):
        place = tmp_path / str(attempt)
        is_new or write(place, "old")
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(lambda mark, place=place: write(place, "a", "b", f"only {mark}", mark=mark), range(4)))
        mark = (place / "summary.json").read_text()
        tables = {name: data for name, data in contents(place).items() if name not in ("summary.json", CHECKSUMS)}
        assert tables == dict.fromkeys(["a.csv", "b.csv", f"only {mark}.csv"], f"mark\n{mark}\n".encode())


def test_the_lock_of_a_killed_run_is_taken_over(tmp_path, monkeypatch):
    (tmp_path / ".spareopt-lock").mkdir()
    monkeypatch.setattr(staging, "ABANDONED_AFTER", 0.05)
    write(tmp_path, "new")
    assert contents(tmp_path).keys() == {"new.csv", "summary.json", CHECKSUMS}


@pytest.mark.parametrize("failing", range(8))
def test_ctrl_c_at_any_move_brings_the_old_results_back(tmp_path, monkeypatch, failing):
    write(tmp_path, "a", "b")
    before, replace, moves = contents(tmp_path), Path.replace, iter(range(8))

    def interrupted(source, target):
        replace(source, target)
        if next(moves) == failing:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "b", "c", mark=1)
    assert contents(tmp_path) == before


@posix
def test_a_full_disk_gives_a_message_and_leaves_nothing(tmp_path):
    """A limit on the size of files fails a write just as a full disk does."""
    write(tmp_path / "old", "a")
    write(tmp_path / "old.xlsx", "a")
    (tmp_path / "temporary").mkdir()
    program = """if True:
        import resource, pandas, pathlib, xlsxwriter, spareopt
        from spareopt.io.writing import write_results
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
        for place, rows in ("old", 9999), ("new/er", 9999), ("old.xlsx", 9999), ("new.xlsx", 9999), ("new.xlsx", 1):
            try:
                write_results(pathlib.Path(place), {"method": ""}, {"a": pandas.DataFrame({"a": range(rows)})}, {}, ())
            except spareopt.InputError as error:
                print(error)
    """
    before, environment = contents(tmp_path), os.environ | {"TMPDIR": str(tmp_path / "temporary")}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout.count("free some space") == 5 and not done.stderr and contents(tmp_path) == before


@posix
def test_results_are_as_open_to_others_as_any_new_file(tmp_path, monkeypatch):
    modes, mkdir = [], os.mkdir  # on Windows, the mode 0o700 gives an owner-only ACL that the files inherit
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.append(mode) or mkdir(path, mode))
    for place in ("plan", "plan", "plan.xlsx"):
        write(tmp_path / place, "a")
    (tmp_path / "usual").touch()
    assert set(modes) == {0o777}
    assert len({stat.S_IMODE(path.stat().st_mode) for path in tmp_path.rglob("*") if path.is_file()}) == 1


def test_a_single_file_replaces_only_what_is_known_as_ours(tmp_path):
    def half(path):
        path.write_text("ours, but only ha")
        raise OSError(28, "No space left on device")

    path, is_ours = tmp_path / "new/model.lp", lambda path: path.read_text().startswith("ours")
    write_file(path, "ours")
    with pytest.raises(spareopt.InputError, match="No space left"):
        write_file(path, half, is_ours)
    assert contents(path.parent) == {"model.lp": b"ours"}
    write_file(path, lambda path: path.write_text("theirs"), is_ours)
    with pytest.raises(spareopt.InputError, match="spareopt did not write it"):
        write_file(path, "ours", is_ours)
