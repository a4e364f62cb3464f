"""Carrying out a campaign, for the command line, the Python API and the paper's studies alike."""

import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from solvbayes.basics.locations import user_path
from solvbayes.driver.claim import claim
from solvbayes.driver.gpus import check_platform
from solvbayes.driver.launch import run_with_progress
from solvbayes.driver.snakemake_arguments import (
    check_cluster_path,
    runs_elsewhere,
    snakemake_command,
)
from solvbayes.driver.wiring import PLANNED_VARIABLE
from solvbayes.prepare.ambertools import locate_ambertools
from solvbayes.store.layout import CAMPAIGN_FILE
from solvbayes.store.manifest import Campaign

INTERRUPTED = 130  # the exit status


def carry_out(
    campaign: Campaign, cores: int | None, arguments: Sequence[str], progress: bool = True
) -> int:
    """Snakemake's exit status. After an interrupt no job is left, and the folder is free."""
    root = user_path(campaign.settings.out)
    check_where_it_runs(campaign, root, arguments)
    lock = claim(campaign, root)
    environment = {**os.environ, PLANNED_VARIABLE: CAMPAIGN_FILE}
    try:
        command = snakemake_command(cores, arguments)
        return run_with_progress(command, environment, campaign, root, lock, show=progress)
    finally:
        os.close(lock)


def inspect(campaign: Campaign, command: list[str], root: Path) -> int:
    """A dry run changes nothing, so it may look at a folder in which another run is live."""
    with tempfile.TemporaryDirectory() as scratch:
        planned = Path(scratch) / "planned.json"
        campaign.save(planned)
        environment = {**os.environ, PLANNED_VARIABLE: str(planned)}
        done = subprocess.run(command, cwd=root if root.is_dir() else scratch, env=environment)
    return 2 if done.returncode else 0


def check_where_it_runs(campaign: Campaign, root: Path, arguments: Sequence[str]) -> None:
    """A cluster's nodes can't be looked at from here, so only a local run has its tools checked."""
    if runs_elsewhere(arguments):
        check_cluster_path(root)
        return
    if any(not member.molecule.parameter_files for member in campaign.systems.values()):
        locate_ambertools()
    check_platform(campaign.settings)
