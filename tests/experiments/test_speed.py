"""The benchmark still runs, at a small scale. No time is judged here."""

import pytest

from experiments import runner
from experiments.results.trial import Trial


@pytest.mark.needs("nncp-file", "mariadb-install-db")
@pytest.mark.parametrize("name", [each for each in runner.NAMES if each.startswith("speed-")])
def test_benchmark_runs_and_its_results_are_right(name, tmp_path):
    outcome = runner.run_one(name, Trial(tmp_path, quick=True))
    assert (outcome.verdict, [claim for holds, claim in outcome.trial.checks if not holds]) == ("HOLDS", [])
