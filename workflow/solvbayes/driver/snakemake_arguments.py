"""Snakemake's command line: what a user's arguments ask for, and what we add to them."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from solvbayes.basics.errors import InputError
from solvbayes.basics.locations import PROFILES_DIR, SNAKEFILE

# With these options Snakemake runs no job.
INSPECTING = (
    *("dryrun", "lint", "unlock", "dag", "rulegraph", "filegraph", "d3dag", "print_compilation"),
    *("summary", "detailed_summary", "list_rules", "list_target_rules", "list_untracked"),
    *("list_changes", "list_input_changes", "list_params_changes"),
)


def only_inspects(arguments: Sequence[str]) -> bool:
    """Asks Snakemake's own parser, so that what it would refuse is refused before a run begins."""
    if not arguments:
        return False
    from snakemake.cli import get_argument_parser
    from snakemake.exceptions import CliException

    def refuse(message: object) -> NoReturn:
        raise InputError(f"Snakemake's arguments: {message}")

    parser = get_argument_parser()
    parser.error = refuse
    try:
        options = parser.parse_args(list(arguments))
    except CliException as error:
        refuse(error)
    return any(getattr(options, name, None) for name in INSPECTING)


def runs_elsewhere(arguments: Sequence[str]) -> bool:
    names = {argument.partition("=")[0] for argument in arguments}
    chosen = {"--profile", "--workflow-profile", "--executor", "-e"} & names
    return bool(chosen) or "SNAKEMAKE_PROFILE" in os.environ


def check_cluster_path(root: Path) -> None:
    """Snakemake quotes paths for cluster jobs as Python does, which a shell reads otherwise."""
    path = str(root.resolve())
    if repr(path) != f"'{path}'":
        raise InputError(f"{root}: on a cluster the run folder's path can't hold ' or \\")


def snakemake_command(cores: int | None, extra: Sequence[str]) -> list[str]:
    """To be run from inside the run folder."""
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(SNAKEFILE)]
    if not runs_elsewhere(extra):
        command += ["--cores", str(cores or available_cores())]
    elif cores:
        command += ["--jobs", str(cores)]
    return command + _with_profiles_located(extra)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _with_profiles_located(arguments: Sequence[str]) -> list[str]:
    """A profile is the user's own folder, else a shipped one, else left for Snakemake to find."""
    located: list[str] = []
    for argument in arguments:
        located += argument.split("=", 1) if argument.startswith("--profile=") else [argument]
    for index, name in enumerate(located):
        if index and located[index - 1] in ("--profile", "--workflow-profile"):
            folders = (Path(name).resolve(), PROFILES_DIR / name)
            usable = (f for f in folders if f.is_file() or any(f.glob("*.yaml")))
            located[index] = str(next(usable, name))
    return located
