import re
import runpy
import shlex
import shutil

import pytest
from builders import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_generated_tables_follow_the_schema_and_the_declarations():
    made = runpy.run_path(str(ROOT / "docs/make_reference.py"))["pages"]()
    assert len(made) == 2
    for page, text in made.items():
        assert text == page.read_text(encoding="utf-8"), "run docs/make_reference.py"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)), {})
    assert capsys.readouterr().out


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
