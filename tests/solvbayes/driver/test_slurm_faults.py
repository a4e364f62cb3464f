"""Under each of a cluster's faults a campaign finishes whole. Slurm is played by a script."""

import fcntl
import json
import os
import shlex
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from solvbayes.basics.locations import PROFILES_DIR
from solvbayes.driver.resources import GPU_RUNTIME_MB
from solvbayes.driver.slurm_states import Refusal, refusal_of
from solvbayes.store.u_kn import read_npz

from .stand_in_slurm import FULL
from .waiting import wait_until

QUICKLY = ("--slurm-no-account", "--slurm-init-seconds-before-status-checks", "1")
QUICKLY += ("--seconds-between-status-checks", "1")
TWELVE_JOBS = """
from solvbayes.driver import slurm
slurm.replace_plugins_executor()
slurm.LOST_AFTER_S = 0
slurm.LONGEST_PAUSE_S = 0.1
rule all:
    input: list("abcdefghijkl")
rule each:
    output: "{name,.}"
    shell: "touch {output}"
"""


class Slurm:
    def __init__(self, home):
        self.file = home / "slurm.json"
        script = Path(__file__).with_name("stand_in_slurm.py")
        played = shlex.join([sys.executable, "-IS", str(script), str(home)])
        programs = {name: f'exec {played} {name} "$@"' for name in ("sbatch", "sacct", "squeue")}
        programs |= {
            "scancel": f'exec {played} scancel "$@"',
            "srun": 'while [ "${1#-}" != "$1" ]; do shift; done; exec "$@"',
            "sinfo": 'case "$*" in *%G*) echo "cpu*|up|(null)"; echo "a100|up|gpu:4";; '
            '*) echo "cpu* a100";; esac',
            "scontrol": "echo MinJobAge = 300 sec",
            "sacctmgr": "true",
        }
        home.mkdir()
        for name, body in programs.items():
            (home / name).write_text(f"#!/bin/sh\n{body}\n")
            (home / name).chmod(0o755)

    def will(self, **faults):
        healthy = {"limit": 99, "refusals": [], "fates": [], "outages": 0, "pretends": False}
        self.file.write_text(json.dumps({**healthy, "jobs": [], "turned_away": 0, **faults}))

    def __getitem__(self, key):
        with self.file.open() as stream:
            fcntl.flock(stream, fcntl.LOCK_SH)
            return json.load(stream)[key]

    def asked(self, option):
        return [job["arguments"][job["arguments"].index(option) + 1] for job in self["jobs"]]


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path / 'slurm'}:{os.environ['PATH']}")
    return Slurm(tmp_path / "slurm")


def test_no_job_is_lost_or_run_twice_whatever_slurm_does(slurm, tmp_path):
    evictions = [["PREEMPTED"], ["NODE_FAIL"], ["RUNNING", "/"], ["PREEMPTED/"]]
    ended = [["CANCELLED by 1000"], ["CANCELLED by 0/COMPLETING", "CANCELLED+"], ["TIMEOUT"]]
    requeued = ["PREEMPTED/PENDING", "REQUEUED/PENDING", "COMPLETED"]
    timeout = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
    slurm.will(
        limit=5,
        refusals=[FULL, timeout],
        fates=[["RUNNING", "COMPLETED"], *evictions, requeued, *ended],
        outages=2,
        pretends=True,
    )
    (tmp_path / "Snakefile").write_text(TWELVE_JOBS)
    command = [sys.executable, "-m", "snakemake", "--profile", PROFILES_DIR / "slurm", *QUICKLY]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert len(list(tmp_path.glob("?"))) == 12
    assert Counter(job["queue"] for job in slurm["jobs"])["COMPLETED"] == 12
    assert len(slurm["jobs"]) == 12 + len(evictions) + len(ended)
    assert done.stderr.count("Trying to restart") == len(ended)
    assert slurm["turned_away"]


@pytest.mark.xdist_group("methanol")
class TestCampaign:
    LONGER = ("CO", "--set", "production_ps=2.1", "--", *QUICKLY)

    def test_it_finishes_whole_with_gpu_and_cpu_jobs_apart(self, slurm, finished):
        slurm.will(refusals=[FULL] * 4, fates=[["PREEMPTED"], ["CANCELLED by 1000"]])
        finished.run(
            *(*self.LONGER, "--profile", "slurm-gpu"),
            *("--default-resources", "slurm_partition=short", "gpu_partition=v100"),
            *("--set-resources", "grouped_repeat:runtime=77"),
        )
        assert list(finished.summary.status) == ["ok"]
        assert read_npz(finished.repeat().u_kn).N_k.tolist() == [21] * 5
        assert slurm.asked("-p") == ["v100"] * 3 + ["short"]
        assert slurm.asked("-t")[:3] == ["77"] * 3
        assert ["--gpus=1" in job["arguments"] for job in slurm["jobs"]] == [True] * 3 + [False]
        first, evicted, retried, estimate = map(int, slurm.asked("--mem"))
        assert first == evicted == estimate + GPU_RUNTIME_MB < retried

    def test_a_killed_command_leaves_no_job_and_the_old_results(self, slurm, finished):
        slurm.will(fates=[["RUNNING"]])
        summary = (finished.path / "summary.tsv").read_bytes()
        run = finished.start(*self.LONGER, "--profile", "slurm-gpu")
        try:
            wait_until(lambda: slurm["jobs"])
        finally:
            run.kill()
            run.wait()
        wait_until(lambda: "At least one job did not complete" in finished.any_log)
        assert [job["queue"] for job in slurm["jobs"]] == ["CANCELLED"]
        assert slurm.asked("-p") == ["a100"]  # the default partition has no GPU
        assert (finished.path / "summary.tsv").read_bytes() == summary

    def test_a_refusal_that_will_not_pass_is_the_molecules_cause(self, slurm, finished):
        slurm.will(refusals=["sbatch: error: invalid partition specified: shrot"] * 4)
        finished.run(*self.LONGER, "--profile", "slurm", status=1)
        assert "invalid partition specified: shrot" in finished.summary.warnings[0]


@pytest.mark.parametrize(
    ("said", "expected"),
    [
        (FULL.replace("QOSMaxSubmitJobPerUser", "AssocMaxSubmitJob"), Refusal.NO_ROOM),
        (FULL.partition("\n")[2], Refusal.MAYBE_PASSING),
        (FULL.replace("MaxSubmitJobPerUser", "MaxWallDurationPerJob"), Refusal.FINAL),
        ("Batch job submission failed: Unable to contact slurm controller", Refusal.MAYBE_PASSING),
        ("Batch job submission failed: Invalid account or account/partition", Refusal.FINAL),
    ],
)
def test_only_a_refusal_that_can_pass_is_waited_out(said, expected):
    assert refusal_of(said) is expected
