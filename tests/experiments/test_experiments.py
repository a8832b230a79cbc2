import re
from importlib.util import find_spec

import pytest

from ddd import Error
from experiments import runner
from experiments.harness import forking
from experiments.models.checker import BreachError, Checker
from experiments.results import report
from experiments.results.trial import Plot, Trial, UnavailableError
from experiments.simulated import thesis
from tests.mixes import ROLES

IN_MEMORY = "thesis", "simulation", "planted", "search", "village", "growth", "topics", "tables", "caching"
ABOUT_LINKS = "cuts", "clocks"


@pytest.mark.parametrize("name", IN_MEMORY)
def test_experiment_holds(name, tmp_path):
    assert_holds(name, tmp_path)


@pytest.mark.network("grpcio", "grpclib", released=ROLES)
@pytest.mark.parametrize("name", ABOUT_LINKS)
def test_experiment_with_bad_links_or_clocks_holds(name, tmp_path):
    assert_holds(name, tmp_path)


@pytest.mark.network(released=ROLES)
@pytest.mark.parametrize("name", [each for each in runner.DEFAULT if each not in IN_MEMORY + ABOUT_LINKS])
def test_experiment_with_real_processes_holds(name, tmp_path):
    assert_holds(name, tmp_path)


def assert_holds(name, folder):
    outcome = runner.run_one(name, Trial(folder / name, quick=True))
    if outcome.verdict == "SKIPPED":
        pytest.skip(f"needs {outcome.unavailable}")
    assert (outcome.verdict, [claim for holds, claim in outcome.trial.checks if not holds]) == ("HOLDS", [])


def test_report_is_one_file_that_refers_to_no_other(site):
    assert "thesis: HOLDS" in site.run(None, "experiments", "thesis", "--out", "out")
    [file] = (site.folder / "out").iterdir()
    page = file.read_text()
    assert "<svg" in page
    assert not re.findall(r"<script|<link|\ssrc=|href=\"(?!#)", page)


def test_legend_names_every_line_in_its_colour(tmp_path):
    trial = Trial(tmp_path)
    trial.show(Plot("title", "x", "y", ["1", "2"], {f"line {n}": [n, n + 1] for n in range(5)}))
    page = report.render([runner.Outcome("name", "about", trial, 0, None)])
    legend = re.findall(r'color: (#\w+)">■</span> line (\d)', page)
    assert len(legend) == 5
    assert all(re.search(rf"\.color-{n},[^{{]*{{stroke:{colour}", page) for colour, n in legend)


@pytest.mark.parametrize("run", [lambda trial: trial.check(False, "<it>"), lambda _: 1 / 0, lambda _: None])
def test_experiment_that_fails_crashes_or_checks_nothing_is_a_breach(run, monkeypatch, tmp_path):
    monkeypatch.setattr(thesis, "run", run)
    with pytest.raises(Error, match="broken in: thesis"):
        runner.run(["thesis"], tmp_path, None, seed=1, runs=None, quick=True)
    page = (tmp_path / "report.html").read_text()
    assert ("BREACH" in page, "<it>" in page) == (True, False)


def test_experiment_that_cannot_run_here_names_what_it_needs(monkeypatch, capsys):
    def run(_):
        raise UnavailableError("the program `mcopy`")

    monkeypatch.setattr(thesis, "run", run)
    runner.run(["thesis"], None, None, seed=1, runs=None, quick=True)
    assert re.search("SKIPPED .* needs the program `mcopy`", capsys.readouterr().out)


@pytest.mark.parametrize("read", [[b"2", b"1"], [b"1", b"1", b"2"], [b"1"], [b"1", b"2!"]])
def test_checker_sees_reordering_repeats_loss_and_damage(read):
    checker = Checker()
    for content in (b"1", b"2"):
        checker.sent("A", content)
    with pytest.raises(BreachError):
        for content in read:
            checker.delivered("A", content)
        checker.all_arrived()


def test_every_module_that_is_named_in_a_string_exists():
    names = [*forking.PRELOADED, *(f"experiments.{module}" for module in runner.NAMES.values())]
    assert [name for name in names if not find_spec(name)] == []
