"""`reproduce`: its verdicts on each paper, and the command. `test_published.py` holds the figures themselves."""

import json

import pandas as pd
import pytest
from builders import run

import spareopt
from spareopt.studies.papers import lee, reijnen
from spareopt.studies.papers.figure import Figure


def differing(result):
    """The tables, cases and quantities that differ. Each has a reason, and no other figure has."""
    figures = result.figures
    assert not result.summary["warnings"] and not figures.duplicated(["table", "case", "quantity"]).any()
    is_off = (figures["recomputed"] - figures["printed"]).abs() > figures["tolerance"]
    is_explained = figures["verdict"] == "explained"
    assert is_off[is_explained].all() and figures["reason"].notna().tolist() == is_explained.tolist()
    assert "unexplained" not in figures["verdict"].tolist()
    return figures[is_explained]


@pytest.fixture
def few_rows(monkeypatch):
    """Lee's paper with its first three worked figures, of which two differ, and the first four rows of its tables."""
    paper = json.loads(json.dumps(lee.PAPER))
    monkeypatch.setattr(lee, "PAPER", paper | {"cases": paper["cases"][:3], "rows": paper["rows"][:4]})
    return lee.PAPER


@pytest.mark.parametrize(
    ("figure", "verdict"),
    [
        ({"printed": 1.05, "tolerance": 0.1}, "agrees"),
        ({"printed": 2, "tolerance": 0.1, "is_upper_limit": True}, "agrees"),
        ({"printed": 0.5, "tolerance": 0.1, "is_upper_limit": True}, "unexplained"),
        ({"printed": 2, "tolerance": 0.1}, "unexplained"),
        ({"printed": 2, "tolerance": 0.1, "reason": "A slip.", "corrected": 1.05}, "explained"),
        ({"printed": 2, "tolerance": 0.1, "reason": "A slip.", "corrected": 1.5}, "unexplained"),
        ({"printed": 1}, "reconstructed"),
        ({}, "not_printed"),
    ],
)
def test_a_reason_counts_only_for_the_figure_that_it_leads_to(figure, verdict):
    assert Figure("Table 1", "case", "cost", 1.0, **figure).verdict.value == verdict


@pytest.mark.slow
def test_lee():
    result = spareopt.reproduce("lee")
    assert differing(result)["table"].value_counts().to_dict() == {"Table 2": 12, "Worked examples": 2}
    assert result.figures["table"].value_counts()[["Table 5", "Table 6"]].tolist() == [2 * 52, 52]


@pytest.mark.slow
def test_song_and_lau():
    assert differing(spareopt.reproduce("song-lau"))["printed"].tolist() == [1.0806, 1.0897, 7e-10, 4.6391, 19, 627]


@pytest.mark.slow
def test_yang():
    result = spareopt.reproduce("yang")
    found = differing(result)
    is_tie = found["reason"].str.contains("tie:")
    assert set(found["table"][~is_tie]) == {"Table 5, differences", "Table 8", "Table 9", "Section 8"}
    assert set(found["quantity"][is_tie]) <= {"optimal stock"}
    assert {f"Table {number}" for number in range(1, 10)} <= set(result.figures["table"])


@pytest.mark.slow
def test_olsson():
    result = spareopt.reproduce("olsson")
    assert differing(result)["printed"].tolist() == [18, 20.9, 0.015]
    assert result.figures.groupby("table")["printed"].count().to_dict() == {"Table 1": 0, "Table 2": 0, "The text": 10}
    assert result.papers["is_reconstructed"].all() and "our reconstruction" in result._repr_html_()


@pytest.mark.slow
def test_reijnen_shows_the_papers_pattern_and_claims_no_more(monkeypatch):
    paper = reijnen.PAPER
    ends = {name: [paper[name][0], paper[name][-3]] for name in ("lead_times", "errors")}  # 6 and 14 warehouses
    countries = [country | {"rows": country["rows"][1:2]} for country in paper["countries"]]
    monkeypatch.setattr(reijnen, "PAPER", paper | ends | {"countries": countries})
    summary = json.loads(run("reproduce", "reijnen", "--json").stdout)
    figures = pd.DataFrame(summary["figures"])
    assert set(figures["verdict"]) == {"reconstructed"} and "our reconstruction" in summary["papers"][0]["note"]

    ours = figures.groupby("quantity")["recomputed"].agg(list)
    assert ours["mean error"] == pytest.approx([0.009, 0.018], rel=0.3)
    assert max(ours["largest difference"]) < 0.0025  # the paper's largest
    assert 0 < min(ours["mean, %"]) <= max(ours["mean, %"]) < 1.5  # as its text sums them up


def test_the_command_shows_and_writes_the_tables(few_rows, tmp_path):
    shown = " ".join(run("reproduce", "lee", "--out", tmp_path / "out").stdout.split())
    assert "Of 15 figures, 13 agree with the print, 2 differ for a known reason." in shown
    assert "0.02 / 0.019 0.14 / 0.139" in shown and "2.08 0.260 [1]" in shown and "[1] The text gives" in shown
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "0.14 / 0.139" in page and "later retelling" in page

    summary = json.loads(run("reproduce", "lee", "--json", "--out", tmp_path / "out").stdout)
    written = pd.read_csv(tmp_path / "out/figures.csv")
    assert written["recomputed"].tolist() == pytest.approx([row["recomputed"] for row in summary["figures"]])
    assert run("reproduce", "lee", "--out", tmp_path / "out.xlsx").exit_code == 0
    assert pd.read_excel(tmp_path / "out.xlsx", "figures", engine="calamine").shape == written.shape


def test_a_figure_that_differs_without_a_reason_is_said_to(few_rows):
    few_rows["rows"][0][3] = 0.2
    few_rows["cases"][2]["recomputed"] = 1.3
    done = run("reproduce", "lee")
    assert "2 of its figures differ from the printed ones for no known reason" in done.stderr
    assert "0.20 / 0.019 [?]" in done.stdout and "1.2049 [?]" in done.stdout


def test_all_papers_come_with_an_overview(few_rows, monkeypatch):
    for name in ("reijnen", "yang", "olsson", "song_lau"):
        figure = Figure("Table 1", name, "cost", 1.5, printed=2.0)
        monkeypatch.setattr(f"spareopt.studies.papers.{name}.figures", lambda run, figure=figure: [figure])
    result = spareopt.reproduce()
    assert result.papers["paper"].tolist() == ["reijnen", "yang", "olsson", "lee", "song-lau"]
    assert result.papers["figures"].tolist() == [1, 1, 1, 15, 1] and "<h2>Papers</h2>" in result._repr_html_()


def test_bad_arguments_are_refused_before_the_work(tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    for arguments, message in [
        (["yan"], "Did you mean 'yang'?"),
        (["--seed", "-1"], "seed: -1"),
        (["--workers", "0"], "workers: 0"),
        (["--out", tmp_path], "spareopt did not write"),
    ]:
        done = run("reproduce", *arguments)
        assert done.exit_code == 2 and message in done.stderr
