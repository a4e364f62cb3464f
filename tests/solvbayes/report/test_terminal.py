import io

import pytest
from rich.console import Console
from typer.testing import CliRunner

from solvbayes.commands.main import app
from solvbayes.physics.convergence.verdict import SMOKE
from solvbayes.report import derived
from solvbayes.report.outcomes import gather_outcomes
from solvbayes.report.terminal import print_table
from solvbayes.spec.finding import Finding


def printed(run):
    outcomes, stream = gather_outcomes(run.campaign, run.root), io.StringIO()
    print_table(outcomes, derived.tables(outcomes, run.settings), Console(file=stream, width=80))
    return stream.getvalue()


def test_each_finding_is_said_once_and_the_main_one_ends_with_what_to_type(new_run):
    run = new_run()
    for name in "abcd":
        findings = [f"too few frames in {name}", SMOKE]
        run.finished(name, "CO", -4, findings, warnings=["a note"], unknown=name == "d")
    *table, typical, smoke, note, rest = filter(None, printed(run).splitlines())
    assert smoke == f"every row: {SMOKE.text}; run again with --protocol quick"
    assert (note, rest) == ("every row: a note", "The report lists 4 lesser findings too.")
    assert typical.startswith("With no prediction, allow about 1.5 kcal/mol")
    assert (len(table), table[-1].split()[:2]) == (8, ["d", "unknown"])


def test_a_drugs_name_stays_whole_beside_every_column(new_run):
    run = new_run(charges="abcg2s")
    run.finished("carbamazepine", "CO", -14, ["too few frames"], experiment_kcal_mol=-12.5)
    row = printed(run).splitlines()[4]
    assert "predicted" in printed(run) and "measured" in printed(run)
    assert row.startswith("carbamazepine ") and row.endswith("needs more sampling")


def test_a_derived_value_says_so_if_a_source_is_not_converged(new_run):
    run = new_run()
    for name, smiles, findings in (("a", "CO", []), ("b", "CCO", ["too few frames"])):
        run.finished(name, smiles, -4, solvent="water")
        run.finished(name, smiles, -3, findings, solvent="octanol")
    derived_lines = [line for line in printed(run).splitlines() if "log P = " in line]
    assert [line.endswith("; needs more sampling") for line in derived_lines] == [False, True]


@pytest.mark.parametrize(
    ("settings", "code", "typed"),
    [
        ({}, "drift", "--set production_ps=800"),
        ({"target_sd": 0.1}, "drift", "--target-sd 0.05 --set budget_ns=200"),
        ({"target_sd": 0.1}, "target_missed", "--set budget_ns=200"),
        ({"schedule": "paper"}, "poor_overlap", "--set schedule=auto"),
    ],
)
def test_the_next_step_fits_the_runs_settings(new_run, settings, code, typed):
    run = new_run(**settings)
    run.finished("a", "CO", -4, [Finding(code, "unconverged", "why")])
    assert f"a: why; run again with {typed}\n" in printed(run)


@pytest.mark.parametrize("command", ["run", "check", "estimate"])
def test_help_has_an_example_and_no_python_type(command):
    text = CliRunner().invoke(app, [command, "--help"]).output
    assert f"\n    solvbayes {command} " in text
    assert "list[" not in text
