import json
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from builders import run

import spareopt


def test_solve_then_evaluate_and_simulate_its_stock(shop, tmp_path):
    solved = run("solve", shop, "--out", tmp_path / "plan", "--json")
    summary = json.loads(solved.stdout)
    assert summary == json.loads((tmp_path / "plan/summary.json").read_text())
    assert all(target["met"] and target["half_width"] > 0 for target in summary["targets"])
    assert pd.read_csv(tmp_path / "plan/items.csv")["cost"].sum() == pytest.approx(summary["cost"]["total"])
    for command, error in (("evaluate", 1e-12), ("simulate", 0.005)):
        again = json.loads(run(command, shop, "--stock", tmp_path / "plan/stock.csv", "--json").stdout)
        assert again["cost"]["total"] == pytest.approx(summary["cost"]["total"], rel=error)


def test_the_summary_shows_names_as_text(shop):
    for path in (shop / "items.csv", shop / "demand.csv"):
        path.write_text(path.read_text().replace("valve", "[bold]v[/]"))
    shown = run("solve", shop, "--no-verify").stdout
    assert "[bold]v[/]" in shown and "not simulated" in shown


def test_set_overrides_a_setting(shop):
    assert json.loads(run("check", shop, "--json").stdout)["longest_list"] == 2
    assert json.loads(run("check", shop, "--json", "--set", "laterals=false").stdout)["longest_list"] == 1


def test_check_says_what_was_understood(shop):
    assert "4 items, 3 locations, 5 customers, 11 lanes, 3 targets." in run("check", shop).stdout


def test_exit_status_of_bad_input_and_of_no_plan(shop):
    bad = run("solve", shop / "nowhere")
    assert (bad.exit_code, bad.stdout) == (2, "") and "does not exist" in bad.stderr
    hopeless = run("solve", shop, "--set", "customers.time_limit=1h", "--json")
    assert hopeless.exit_code == 3 and json.loads(hopeless.stdout)["status"] == "infeasible"
    assert "beyond every warehouse's reach" in hopeless.stderr


def test_nothing_is_written_over_the_input(shop):
    before = {path.name: path.read_bytes() for path in shop.iterdir()}
    for arguments in (["solve", shop, "--out", shop], ["example", "europe", shop], ["generate", shop]):
        assert run(*arguments).exit_code == 2
    assert before == {path.name: path.read_bytes() for path in shop.iterdir()}


def test_a_failed_write_leaves_the_old_results(shop, tmp_path, monkeypatch):
    out = tmp_path / "plan"
    spareopt.solve(shop, verify=False).write(out)
    before, replace = {path.name: path.read_bytes() for path in out.iterdir()}, Path.replace

    def locked(source, target):
        if source.name == "customers.csv":
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(spareopt.InputError, match="cannot be written"):
        spareopt.solve(spareopt.read(shop, holding_rate=0.01), verify=False).write(out)
    assert before == {path.name: path.read_bytes() for path in out.iterdir()}


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "spareopt", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "solve" in done.stdout
    assert not {"numpy", "pandas", "numba", "pyomo"} & {line.split()[-1] for line in done.stderr.splitlines()}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_cleanly(shop, tmp_path):
    (tmp_path / "stock.csv").write_text("item,location,stock\npump,Hamburg,1\n")
    command = [sys.executable, "-m", "spareopt", "simulate", shop, "--stock", tmp_path / "stock.csv"]
    command += ["--demands", str(10**12), "--out", tmp_path / "plan"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        process.stderr.readline()  # the first line of progress
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and "Stopped" in said and "Traceback" not in said
    assert not (tmp_path / "plan").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("module", ["typer", "numpy"])
def test_ctrl_c_while_modules_are_loaded(shop, module):
    program = f"""if True:
        import signal, sys
        sys.addaudithook(lambda event, on: event == "import" and on[0] == {module!r} and signal.raise_signal(2))
        from spareopt.cli import main
        main()
    """
    done = subprocess.run([sys.executable, "-c", program, "check", shop], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "\nStopped.\n")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", ["--help", "--version", "check .", "check . --json"])
def test_a_full_standard_output(shop, arguments):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "spareopt", *arguments.split()]
        done = subprocess.run(command, cwd=shop, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "Error: standard output: No space left on device.\n")


@pytest.mark.parametrize("name", ["n" * 300, "new/" + "n" * 300 + ".xlsx", "/".join(["n" * 200] * 30)], ids=len)
def test_too_long_a_name(shop, tmp_path, name):
    long = tmp_path / name
    commands = [["check"], ["solve", shop, "--out"], ["evaluate", shop, "--stock"], ["example", "small"], ["generate"]]
    for arguments in [*([*command, long] for command in commands), ["import", long, tmp_path / "new"]]:
        done = run(*arguments)
        assert done.exit_code == 2 and done.stderr.startswith(f"Error: {tmp_path}")
    assert list(tmp_path.iterdir()) == [shop]
