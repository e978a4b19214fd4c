"""The manual against the product: its examples run, its links hold, and its output is real."""

import inspect
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from builders import ROOT, run

import spareopt

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
README = (ROOT / "README.md").read_text("utf-8")
NUMBER = re.compile(r"(?<!\w)\d[\d,]*(?:\.\d+)?")


def test_the_generated_tables_follow_the_schema_and_the_declarations():
    made = runpy.run_path(str(ROOT / "docs/make_reference.py"))["pages"]()
    assert len(made) == 2
    for page, text in made.items():
        assert text == page.read_text(encoding="utf-8"), "run docs/make_reference.py"


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)), {})
    assert capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("name", ["guide.md", "studies.md"])
def test_commands_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "docs/export.csv", tmp_path)
    text = (ROOT / "docs" / name).read_text("utf-8")
    commands = re.findall(r"`spareopt (.*?)`", text.split("##")[0]) + re.findall(r"^spareopt (.*)", text, re.MULTILINE)
    assert len(commands) > 5
    for command in commands:
        assert run(*shlex.split(command)).exit_code == 0, command
    assert all((tmp_path / path).exists() for path in re.findall(r"`(\w+/\w+\.\w+)`", text))


def test_the_commands_on_the_report_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^spareopt (.*)", (ROOT / "docs/report.md").read_text("utf-8"), re.MULTILINE):
        assert run(*shlex.split(command)).exit_code == 0, command
    assert len((tmp_path / "both/changes.csv").read_text("utf-8").splitlines()) > 1


@pytest.mark.slow
def test_the_months_of_a_network_run(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "docs/monthly", tmp_path / "monthly"))
    text = (ROOT / "docs/monthly.md").read_text("utf-8")
    blocks = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).replace("\\\n", "")
    said = ""
    for program, *arguments in map(shlex.split, blocks.splitlines()):
        if program == "cp":
            for name in arguments[:-1]:
                shutil.copy(name, arguments[-1])
        else:
            result = run(*arguments)
            assert (program, result.exit_code) == ("spareopt", 0), result.stderr
            said += result.stdout
    shown = "".join(re.findall(r"```text\n(.*?)```", text, re.DOTALL)).splitlines()
    assert len(shown) > 5 and not [line for line in shown if line.removesuffix(" ...") not in said]
    assert all(Path(path).exists() for path in re.findall(r"`(\w+/\w+\.\w+)`", text))
    assert Path("net/lanes.csv").read_bytes() == Path("lanes.csv").read_bytes()


@pytest.mark.slow
def test_the_commands_on_buying_run_after_the_guide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^spareopt (.*)", (ROOT / "docs/buying.md").read_text("utf-8"), re.MULTILINE)
    for command in [f"import '{ROOT / 'docs/export.csv'}' shop", "solve shop --out plan", *commands]:
        assert run(*shlex.split(command)).exit_code == 0, command
    assert len(commands) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def shape(line):
    """Return the words of a line, with a mark in place of each number."""
    return NUMBER.sub("#", line).split()


def percentages(line):
    return [float(number) for number in re.findall(r"([\d.]+)(?:%| ±)", line)]


@pytest.mark.slow
def test_the_readme_shows_what_its_first_command_prints():
    printed = run("solve", ROOT / "instances/europe").stdout.splitlines()
    shown = re.search(r"```text\n(.*?)```", README, re.DOTALL)[1].splitlines()
    for line in filter(None, shown):
        alike = [percentages(other) for other in printed if shape(other) == shape(line)]
        # Another processor may round differently, and so end with a slightly different plan.
        assert pytest.approx(percentages(line), abs=0.5) in alike, line


def test_the_readme_shows_what_its_python_prints(capsys):
    code = re.search(r"```python\n(.*?)```", README, re.DOTALL)[1]
    exec(code, {})
    first_line = capsys.readouterr().out.splitlines()[0]
    assert f"  # {first_line}\n" in code


def test_the_python_reference_has_every_public_name_once():
    listed = re.findall(r"^::: spareopt\.(\w+)", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(spareopt.__all__)


def test_help_does_not_spell_out_the_private_types_of_numpy():
    functions = [value for name in spareopt.__all__ if inspect.isfunction(value := getattr(spareopt, name))]
    assert spareopt.solve in functions
    assert not [function.__name__ for function in functions if "numpy._" in str(inspect.signature(function))]


def test_the_files_that_the_glossary_names_exist():
    paths = re.findall(r"\| `([\w/]+(?:/|\.py))` \|$", (ROOT / "docs/glossary.md").read_text("utf-8"), re.MULTILINE)
    assert paths
    assert not [path for path in paths if not (ROOT / "spareopt" / path).exists()]


def test_the_citation_names_this_version():
    assert f"\nversion: {spareopt.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
