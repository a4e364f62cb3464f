"""What Snakemake's users expect: use as a module, any executor, --lint, --report and a schema."""

import os
import re
import shlex
import subprocess
import sys
import zipfile

import jsonschema
import pytest
import yaml

from solvbayes.driver.config_schema import config_schema
from solvbayes.store.u_kn import read_npz

HOSTS_CONFIG = """
cutoff_kcal: 99
solvation:
  molecules: list.smi
  out: my runs $HOME
  protocol: smoke
  schedule: [[0, 0], [1, 1]]
  target_sd: 0.01
  pilot_ps: 0.4
  budget_ns: 0.0008
  equilibration_ps: 0.1
  group_jobs: false
"""


def snakemake(folder, *arguments, status=0):
    command = [sys.executable, "-m", "snakemake", "--cores", "1", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def host(checkout, tmp_path):
    """The manual's example."""
    page = (checkout / "docs/snakemake.md").read_text("utf-8")
    (tmp_path / "Snakefile").write_text(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0])
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text(HOSTS_CONFIG)
    (tmp_path / "config/list.smi").write_text("C methane\n")
    return tmp_path


def test_a_host_runs_its_own_rule_after_ours(host):
    any_value = "--config", "cutoff_kcal=1e30"  # two states with no overlap may give any ΔG
    said = snakemake(host, *any_value)
    assert "solvation_plan_round" in said
    assert (host / "soluble.txt").read_text() == "methane\n"
    assert {path.name for path in host.iterdir()} == {
        *("Snakefile", "config", ".snakemake", "my runs $HOME", "soluble.txt")
    }
    assert "Nothing to be done" in snakemake(host, *any_value)

    (host / "config/list.smi").write_text("C marsh gas\n")
    assert "solvation_simulate" not in snakemake(host, *any_value)
    assert (host / "soluble.txt").read_text() == "marsh gas\n"


def test_modules_take_a_prefix_or_the_hosts_whole_config_but_no_unknown_key(checkout, tmp_path):
    def module(name, config, more=""):
        lines = f"module {name}:", f'snakefile: "{checkout}/Snakefile"', f"config: {config}", more
        return "\n    ".join(lines) + f"\nuse rule * from {name} as {name}_*\n"

    first = module("a", "config", 'prefix: "here"')
    first += "use rule estimate from a as a_estimate with:\n    resources: runtime=77\n"
    (tmp_path / "Snakefile").write_text(first + module("b", '{"molecules": "CO", "out": "there"}'))
    keys = "--config", "molecules=C", "samples=3", "temprature_k=310"
    said = snakemake(tmp_path, "-n", "a_all", "b_all", *keys)
    assert re.search("here/results/molecules/CH4-.*there/molecules/CH4O-|there/.*here/", said, re.S)
    assert "runtime=77" in said
    assert "was 'temperature_k' meant?" in said
    assert said.count("left to the host") == said.count("'temprature_k' is left to the host")
    assert {path.name for path in tmp_path.iterdir()} <= {"Snakefile", ".snakemake"}

    (tmp_path / "Snakefile").write_text(module("b", '{"molecules": "C", "temprature": 310}'))
    assert "did you mean 'temperature_k'" in snakemake(tmp_path, "-n", status=2)


def test_the_linter_finds_nothing(checkout):
    assert "good condition" in snakemake(checkout, "--lint")


def test_the_schema_is_that_of_the_settings_and_takes_our_configs(checkout):
    schema = yaml.safe_load((checkout / "workflow/schemas/config.schema.yaml").read_text("utf-8"))
    assert schema == config_schema(), "run `make schema`"
    valid = jsonschema.Draft202012Validator(schema).is_valid
    for path in checkout.glob("config/**/*.yaml"):
        assert valid(yaml.safe_load(path.read_text("utf-8"))), path
    assert valid({"temperature_k": [300, "37 °C"], "solvent": {"ethanol": 0.3, "water": 0.7}})
    assert not any(map(valid, ({"temprature_k": 300}, {"repeats": 0}, {"water": "heavy"})))


@pytest.mark.xdist_group("methanol")
class TestOnAFinishedRun:
    def longer(self, submit):
        options = "--executor", "cluster-generic", "--cluster-generic-submit-cmd", submit
        options += "--seconds-between-status-checks", "1", "--jobs", "1"
        return "CO", "--set", "production_ps=2.1", "--", *options

    def test_jobs_need_no_environment(self, finished):
        # PYTHONPATH, if it is set, says which checkout is under test.
        kept = [f"{name}={os.environ[name]}" for name in {"PYTHONPATH"} & set(os.environ)]
        finished.path = finished.path.rename(finished.path.with_name("run"))
        finished.run(*self.longer(shlex.join(["cd", "/"]) + f"; env -i {shlex.join(kept)} /bin/sh"))
        assert list(finished.summary.status) == ["ok"]
        assert read_npz(finished.repeat().u_kn).N_k.tolist() == [21] * 5

    def test_a_job_that_never_started_is_not_said_to_lack_time(self, finished):
        finished.path = finished.path.rename(finished.path.with_name("run"))
        finished.run(*self.longer("false"), status=1)
        assert "ended before solvbayes started" in finished.summary.warnings[0]

    def test_snakemakes_report_holds_the_results(self, finished, tmp_path):
        finished.run("CO", "--", "--report", str(tmp_path / "all.zip"))
        with zipfile.ZipFile(tmp_path / "all.zip") as archive:
            held = {archive.read(name) for name in archive.namelist()}
        assert {(finished.path / n).read_bytes() for n in ("summary.tsv", "report.html")} <= held
