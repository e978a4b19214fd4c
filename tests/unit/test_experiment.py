"""The statistics over instances, against tables that are small enough to work out by hand."""

import shutil
import subprocess
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spareopt
from spareopt.studies.bench.names import distinct, function_name, instance_names

FAILS = np.nan


def table_of(objectives, maximises=False, seconds=None):
    """A benchmark's table, from each method's objectives. A negative one stands for a plan that misses a target."""
    rows = [
        {
            "instance": f"case {number}",
            "label": label,
            "objective": abs(value),
            "met": bool(value >= 0),
            "targets_met": 1.0 if value >= 0 else 0.0 if np.isnan(value) else 0.5,
            "gap_to_bound": abs(value) / 80 - 1,
            "seconds": seconds[label][number] if seconds else 1.0,
            "maximises": maximises,
        }
        for label, values in objectives.items()
        for number, value in enumerate(values)
    ]
    return pd.DataFrame(rows)


def steps(experiment, method, measure="objective"):
    profiles = experiment.profiles
    return profiles.loc[
        (profiles["method"] == method) & (profiles["measure"] == measure), ["ratio", "share"]
    ].to_numpy()


@pytest.fixture
def experiment():
    objectives = {
        "cheat": [-50, -50, -50, -50],
        "picky": [100, 100, FAILS, -90],
        "dear": [120, 130, 125, 135],
        "sound": [102, 104, 100, 100],
    }
    return spareopt.Experiment(table_of(objectives))


def test_a_method_that_misses_or_fails_wins_no_mean(experiment):
    methods = experiment.methods.set_index("method")
    assert methods.index.tolist() == ["sound", "dear", "picky", "cheat"]
    expected = {
        "met": [4, 4, 2, 0],
        "failed": [0, 0, 1, 0],
        "best": [2, 0, 2, 0],
        "targets_met": [1, 1, 0.625, 0.5],
        "mean_gap_to_best": [0.015, 0.275, np.nan, np.nan],
        "worst_gap_to_best": [0.04, 0.35, np.nan, np.nan],
        "mean_where_met": [0.015, 0.275, 0, np.nan],
        "mean_gap_to_bound": [101.5 / 80 - 1, 127.5 / 80 - 1, np.nan, np.nan],
    }
    for column, values in expected.items():
        assert methods[column].tolist() == pytest.approx(values, nan_ok=True), column


def test_a_profile_counts_a_miss_as_never_solved(experiment):
    assert steps(experiment, "sound") == pytest.approx(np.array([[1, 0.5], [1.02, 0.75], [1.04, 1]]))
    assert steps(experiment, "picky").tolist() == [[1, 0.5]]
    assert steps(experiment, "cheat").tolist() == [[1, 0]]


def test_a_quick_miss_does_not_set_the_standard_of_time():
    seconds = {"a": [2, 8], "b": [6, 4], "cheat": [0.1, 0.1]}
    experiment = spareopt.Experiment(table_of({"a": [1, 1], "b": [1, 1], "cheat": [-1, -1]}, seconds=seconds))
    assert steps(experiment, "a", "seconds").tolist() == [[1, 0.5], [2, 1]]
    assert steps(experiment, "b", "seconds").tolist() == [[1, 0.5], [3, 1]]


def test_intervals_are_those_of_a_paired_t_test(experiment):
    pair = experiment.differences.set_index(["first", "second"]).loc["sound", "dear"]
    interval = stats.ttest_rel([0.2, 0.3, 0.25, 0.35], [0.02, 0.04, 0, 0]).confidence_interval()
    assert pair[["difference", "low", "high"]].tolist() == pytest.approx([0.26, *interval])
    assert (pair["instances"], pair["better"]) == (4, "sound")


def test_a_method_is_not_better_for_skipping_an_instance():
    objectives = {"sound": [110, 111, 110, 100], "picky": [100, 100, 100, FAILS]}
    (pair,) = spareopt.Experiment(table_of(objectives)).differences.to_dict("records")
    assert pair["high"] < 0 and (pair["instances"], pair["better"]) == (3, "")
    (pair,) = spareopt.Experiment(table_of(objectives).query("instance != 'case 3'")).differences.to_dict("records")
    assert pair["better"] == "picky"


def test_one_instance_gives_no_interval():
    (pair,) = spareopt.Experiment(table_of({"a": [100], "b": [110]})).differences.to_dict("records")
    assert pair["difference"] == pytest.approx(0.1) and np.isnan(pair["low"]) and not pair["better"]


def test_a_share_is_better_when_higher():
    experiment = spareopt.Experiment(table_of({"low": [0.6], "high": [0.8], "over budget": [-0.99]}, maximises=True))
    assert experiment.methods["mean_gap_to_best"][:2].tolist() == pytest.approx([0, 0.25])
    assert steps(experiment, "low")[-1].tolist() == pytest.approx([0.8 / 0.6, 1])


def test_the_best_known_plan_sets_the_standard_and_does_not_compete():
    methods = spareopt.Experiment(table_of({"a": [110, 100], "best known": [100]})).methods
    assert methods["method"].tolist() == ["a"] and methods["mean_gap_to_best"][0] == pytest.approx(0.05)


@pytest.mark.parametrize(
    "objectives", [{"a": [0, 0], "b": [0, 5]}, {"a": [FAILS, FAILS]}, {"a": [-1, 2], "b": [-1, FAILS]}], ids=str
)
def test_degenerate_tables_can_be_shown(objectives):
    experiment = spareopt.Experiment(table_of(objectives))
    assert experiment.methods["method"][0] == "a"
    texts = [experiment.to_latex(name) for name in ("methods", "differences", "instances")]
    assert not [text for text in [*texts, experiment._repr_html_()] if "nan" in text]
    for measure in ("objective", "seconds"):
        assert "<svg" in experiment.plot(measure).svg()


def test_the_plot_draws_the_profiles(experiment):
    chart = experiment.plot()
    lines = dict(zip([text.get_text() for text in chart.legends[0].texts], chart.axes[0].lines, strict=True))
    assert lines["sound"].get_xydata()[:-1] == pytest.approx(np.array([[0, 0.5], [0.02, 0.75], [0.04, 1]]))
    assert lines["picky"].get_ydata()[-1] == 0.5
    assert len({(line.get_marker(), line.get_linestyle()) for line in lines.values()}) == 4


def test_a_pdf_has_fonts_that_journals_take(experiment, tmp_path):
    experiment.plot().savefig(tmp_path / "profile.pdf")
    content = (tmp_path / "profile.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/Type3" not in content


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda table: table[table["met"]], "'picky' has no row for 'case 2'"),
        (lambda table: pd.concat([table, table]), "has 2 rows for"),
        (lambda table: table.drop(columns="met"), "lacks 'met'"),
        (lambda table: table.assign(met="no"), "True or False"),
        (lambda table: table.assign(seconds="1 s"), "must hold numbers"),
        (lambda table: table[:0], "no row of a method"),
        (lambda table: "benchmark.csv", "a str does not fit"),
    ],
)
def test_a_table_that_would_mislead_is_refused(experiment, change, complaint):
    with pytest.raises(spareopt.InputError, match=complaint):
        spareopt.Experiment(change(experiment.table))


def test_unknown_tables_and_measures_are_refused(experiment):
    with pytest.raises(spareopt.InputError, match="Did you mean 'methods'"):
        experiment.to_latex("method")
    with pytest.raises(spareopt.InputError, match=r"^measure: 'cost'"):
        experiment.plot("cost")


def test_the_latex_table_marks_means_that_leave_instances_out(experiment):
    lines = experiment.to_latex().splitlines()
    assert r"sound & 4/4 & 100.0\% & 2 & 1.50\% & 4.00\% & 1.00 \\" in lines
    assert r"picky & 2/4 & 62.5\% & 2 & (0.00\%) & (0.00\%) & 1.00 \\" in lines
    assert r"case 3 & missed & missed & 35.00\% & 0.00\% \\" in experiment.to_latex("instances")


AWKWARD = ["[a]_b & 5% #1", r"*\input{x} $y^2$ ~", '(<é>|--\n\n"z")']


@pytest.fixture
def awkward():
    table = table_of({name: [100 + number, FAILS, 100] for number, name in enumerate(AWKWARD)})
    return spareopt.Experiment(table.assign(instance=table["instance"].str.replace("case", "[x]_")))


def test_names_stay_text_in_latex(awkward):
    text = awkward.to_latex()
    assert r"{}[a]\_b \& 5\% \#1 & " in text
    assert r"{}*\textbackslash{}input\{x\} \$y\textasciicircum{}2\$ \textasciitilde{} & " in text
    assert "\n\n" not in text and all(line.startswith("%") for line in text.partition("\\begin")[0].splitlines())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles(awkward, tmp_path):
    tables = "\n".join(awkward.to_latex(name) for name in ("methods", "differences", "instances"))
    document = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{tables}\end{{document}}"
    (tmp_path / "paper.tex").write_text(document, "utf-8")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper.tex"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout


def priced(instance, step=1.0, rule=None):
    return instance, step, rule


@dataclass
class Annealing:
    heat: float

    def __call__(self, instance):
        return instance


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (priced, "priced"),
        (lambda instance: instance, "lambda"),
        (partial(priced, step=1.02, rule="reijnen"), "priced(step=1.02, rule=reijnen)"),
        (partial(priced, step=np.ones(999), rule=priced), "priced(step=ndarray, rule=priced)"),
        (Annealing(0.5), "Annealing(heat=0.5)"),
    ],
)
def test_functions_get_readable_names(function, name):
    assert function_name(function) == name


def test_repeated_names_are_told_apart():
    assert distinct(["a", "b", "a", "a #1", "c"], reserved=["c"]) == ["a #2", "b", "a #3", "a #1", "c #1"]
    assert instance_names(["north/shop", "south/shop", "south/depot"]) == ["north/shop", "south/shop", "depot"]
