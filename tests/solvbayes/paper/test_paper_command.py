"""The command, and the rules behind it."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from solvbayes.basics.errors import InputError
from solvbayes.paper import oscillators
from solvbayes.paper.design import Block, Design, blocks, result_files
from solvbayes.paper.front import Request, StudySurvey, execute, plan
from solvbayes.paper.study import Study
from solvbayes.paper.trials import load_trials, measure_pair

pytestmark = pytest.mark.filterwarnings("ignore::bayesmbar_core.EstimateWarning")
SHORT = ("--repeats", "3", "--set", "posterior_samples=200", "--cores", "1")


def paper(*arguments):
    command = [sys.executable, "-m", "solvbayes", "paper", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def jobs_in(dry_run):
    stats = dry_run.split("Job stats:")[1].split("total")[0]
    return {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", stats, re.M)}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper") / "my tables {x}"
    return out, paper("oscillators", "--out", out, "--seed", 4, *SHORT)


def test_every_table_and_figure_is_written(finished):
    out, printed = finished
    assert all((out / name).stat().st_size for name in result_files(Study.OSCILLATORS))
    assert (out / "table2_three_oscillators.md").read_text() in printed
    table = pd.read_csv(out / "table2_three_oscillators.tsv", sep="\t")
    assert (table.repeats == 3).all()
    plentiful = table[table.n == 5000]
    assert plentiful.est_sd_bayes.tolist() == pytest.approx([0.10, 0.22], rel=0.15)
    assert (plentiful.rmse_map < 3 * plentiful.est_sd_bayes).all()


@pytest.mark.parametrize("name", ["table1_two_oscillators.tsv", "table2_three_oscillators.tsv"])
def test_tables_open_with_the_papers_rows_and_columns(finished, shared, name):
    ours, theirs = (pd.read_csv(f / name, sep="\t") for f in (finished[0], shared / "paper"))
    assert ours.columns[: theirs.shape[1]].tolist() == theirs.columns.tolist()
    assert ours.n.tolist() == theirs.n.tolist()
    assert ours.sd_map_paper.tolist() == theirs.sd_map.tolist()


def test_the_seed_alone_decides_a_repeat(finished):
    stored = load_trials(list(finished[0].glob("paper/oscillators/*/repeats-1-3.npz")), "two")

    def again(seed):
        return measure_pair(oscillators.fit_two(Design(seed=seed, posterior_samples=200), 3, 13))

    assert np.allclose(again(4), stored.at(2, 1), rtol=1e-9)
    assert not np.isclose(again(5).map, stored.map[2, 1])


def test_other_settings_do_not_leave_the_old_tables_standing(finished):
    out = finished[0]
    same = Request(Study.OSCILLATORS, str(out), 3, 4, assignments=["posterior_samples=200"])
    assert (out / plan(same).stamp(Study.OSCILLATORS)).exists()
    for other in (same._replace(repeats=4), same._replace(seed=5), same._replace(assignments=[])):
        assert not (out / plan(other).stamp(Study.OSCILLATORS)).exists()


def test_the_papers_protocol_simulates_every_repeat(tmp_path):
    arguments = ("--protocol", "paper", "--out", tmp_path / "out", "--repeats", 3, "--", "-n")
    printed = paper("phenol", *arguments)
    jobs = jobs_in(printed)
    assert (jobs["prepare"], jobs["simulate"], jobs["evaluate"]) == (1, 27, 3)
    assert "reached-1000" in printed and not (tmp_path / "out").exists()


def test_blocks_cover_the_repeats_and_longer_studies_reuse_them():
    for repeats in (2, 50, 51, 1000):
        assert [r for block in blocks(repeats) for r in block.repeats] == [*range(1, repeats + 1)]
    assert set(blocks(100)) < set(blocks(1000))


def test_exact_free_energies_match_quadrature():
    def free_energy(k):
        return -np.log(quad(lambda x: np.exp(-k * x**2 / 2), -5, 5)[0])

    expected = [free_energy(k) - free_energy(16) for k in (25, 36)]
    assert oscillators.THREE.exact == pytest.approx(expected)


@pytest.mark.parametrize(
    ("study", "choices", "cause"),
    [
        (Study.OSCILLATORS, {"repeats": 1}, "needs from 2"),
        (Study.OSCILLATORS, {"seed": -1}, "seed"),
        (Study.OSCILLATORS, {"simulate": True}, "are for phenol"),
        (Study.PHENOL, {"protocol": "quick"}, "the only choice"),
        (Study.PHENOL, {"protocol": "paper", "simulate": True}, "choose --simulate"),
        (Study.PHENOL, {"assignments": ["production_ps=5"]}, "nothing to simulate"),
        (Study.PHENOL, {"assignments": ["repeats=5"]}, "use --repeats"),
        (Study.PHENOL, {"simulate": True, "assignments": ["schedule=auto"]}, "schedule: paper"),
        (Study.PHENOL, {"simulate": True, "assignments": ["molecules=CO"]}, "need phenol"),
    ],
)
def test_bad_requests_are_refused(study, choices, cause):
    with pytest.raises(InputError, match=cause):
        plan(Request(study, "unused", **choices))


def test_a_folder_of_molecules_is_not_taken_over(tmp_path):
    (tmp_path / "campaign.json").write_text("{}")
    with pytest.raises(InputError, match="choose another --out"):
        execute(Study.OSCILLATORS, plan(Request(Study.OSCILLATORS, str(tmp_path))), 1, [])
    assert (tmp_path / "campaign.json").read_text() == "{}"


def test_progress_counts_each_repeat_of_a_running_block(tmp_path, monkeypatch):
    request = Request(Study.OSCILLATORS, "unused", 2, assignments=["posterior_samples=200"])
    wiring = plan(request)
    survey, seen, fit_two = StudySurvey(request.study, wiring, tmp_path), [], oscillators.fit_two
    monkeypatch.setattr(oscillators.published, "OSCILLATOR_SIZES", [10])
    monkeypatch.setattr(
        oscillators, "fit_two", lambda *given: seen.append(survey.tally()) or fit_two(*given)
    )
    (target,) = survey.files
    target.parent.mkdir(parents=True)
    oscillators.fit_block(wiring.design(request.study), Block.of_file(target), target)
    assert [*seen, survey.tally()] == [f"{done}/2 repeats fitted" for done in range(3)]
    assert list(target.parent.iterdir()) == [target]
