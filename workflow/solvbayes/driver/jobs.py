"""What the rules run: `python -m solvbayes.driver.jobs STAGE TARGET`, inside the run folder.

TARGET is the job's output, and its path says what to do. Every stage may be run again at any time:
the files that hold work are not Snakemake outputs, which it deletes before a job starts.
"""

import contextlib
import functools
import gc
import importlib
import itertools
import platform
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from solvbayes.basics.accounting import end_stage, log_cost
from solvbayes.basics.errors import MoleculeError
from solvbayes.basics.processes import (
    cache_compiled_sampler,
    exit_with_parent,
    hide_gpus,
    on_stop_signals,
    run_in_forks,
    use_one_thread,
)
from solvbayes.spec.calculation import Calculation
from solvbayes.spec.plan import Plan, Window
from solvbayes.store.checkpoint import read_progress
from solvbayes.store.failures import as_damage, failure_file, record_failure
from solvbayes.store.files import load, save
from solvbayes.store.layout import CAMPAIGN_FILE, Folders, LiquidFolder, RepeatFolder
from solvbayes.store.locks import sole_writer
from solvbayes.store.manifest import Campaign
from solvbayes.store.plan import plan_of_round, plans_so_far

STARTED = "solvbayes started on"  # a log without it is of a job that failed before any work


def liquid(calculation: Calculation, target: Path) -> None:
    from solvbayes.stages.liquid import equilibrate_liquid

    equilibrate_liquid(calculation, LiquidFolder(target.parent))
    target.touch()


def prepare(calculation: Calculation, target: Path) -> None:
    from solvbayes.stages import prepare as stage

    stage.prepare(calculation, Folders(calculation))
    target.touch()


def reservoir(calculation: Calculation, target: Path) -> None:
    from solvbayes.stages.reservoir import fill_reservoir

    repeat = RepeatFolder(target.parents[1])
    fill_reservoir(calculation, repeat)
    log_cost(repeat.costs)
    target.touch()


def simulate(calculation: Calculation, target: Path) -> None:
    from solvbayes.stages import simulate as stage

    repeat = RepeatFolder(target.parents[2])
    planned = ((plan, each) for plan in plans_so_far(calculation, repeat) for each in plan.windows)
    found = [pair for pair in planned if _marker(repeat, pair[1]) == target]
    if not found:
        raise MoleculeError("this job was queued by an earlier run, with other settings")
    current, window = found[0]
    stage.simulate(calculation, repeat, current, window)
    legs = read_progress(repeat.window(window.name)).legs
    if not plan_of_round(calculation, repeat, 0).last and legs[-1].engine.startswith("CPU"):
        # The next plan would do this. Now it is parallel, and no round's trajectories pile up.
        from solvbayes.stages.evaluate import Evaluator

        end_stage()
        Evaluator(calculation, repeat).bring_up_to_date(window)
        log_cost(repeat.costs)
    target.touch()


def _marker(repeat: RepeatFolder, window: Window) -> Path:
    return repeat.window(window.name).reached(window.frames)


def plan(calculation: Calculation, target: Path) -> None:
    from solvbayes.stages.plan import plan_round

    repeat = RepeatFolder(target.parent)
    following = plan_round(calculation, repeat, int(target.stem.rpartition("-")[2]))
    goal = f"{following.frames} frames of about {following.expected_frames}"
    print(f"{len(following.states)} states, in {following.boxes} boxes, go on to {goal}")
    log_cost(repeat.costs)
    save(following, target)


def evaluate(calculation: Calculation, target: Path) -> None:
    from solvbayes.stages import evaluate as stage

    repeat = RepeatFolder(target.parent)
    stage.evaluate(calculation, repeat)
    log_cost(repeat.costs)
    target.touch()


def estimate(calculation: Calculation, target: Path) -> None:
    from solvbayes.stages import estimate as stage

    for repeat in Folders(calculation).repeats:
        if not repeat.u_kn.exists():  # a user has moved it; the windows hold all that it did
            evaluate(calculation, repeat.evaluated(calculation.goal_name))
    save(stage.estimate(calculation, Folders(calculation).repeats), target)


STAGES: dict[str, Callable[[Calculation, Path], None]] = {
    stage.__name__: stage
    for stage in (liquid, prepare, reservoir, simulate, plan, evaluate, estimate)
}


@contextlib.contextmanager
def _recording_failure(stage: str, target: Path) -> Iterator[None]:
    failure = failure_file(target.parts[1], target)
    failure.unlink(missing_ok=True)
    try:
        yield
    except Exception as error:
        record_failure(failure, stage, as_damage(error))
        raise


def run_stage(stage: str, target: Path, calculation: Calculation) -> None:
    """A signal ends it on the spot, which loses nothing but the work since its last file.

    An exception would wait for a library to return, and OpenMM would pass it off as a blow-up.
    """
    with (
        _recording_failure(stage, target),
        on_stop_signals(signal.SIG_DFL),
        sole_writer(target.parent),
    ):
        STAGES[stage](calculation, target)
    end_stage()


def run_group(target: Path, calculation: Calculation, cores: int = 1) -> None:
    """What the rules would run for one repeat, with the same results."""
    repeat = RepeatFolder(target.parent)

    def run(*jobs: tuple[str, Path]) -> None:
        _run_together(
            [functools.partial(run_stage, *job, calculation) for job in jobs], repeat, cores
        )

    run(("prepare", repeat.system.prepared))
    if calculation.flexible:
        run(("reservoir", repeat.filled(calculation.goal_name)))
    for number in itertools.count(1):
        with _recording_failure("simulate", target):
            current = plan_of_round(calculation, repeat, number - 1)
            markers = _longest_first(repeat, current)
        run(*(("simulate", each) for each in markers))
        if current.last:
            break
        if not (following := repeat.plan(calculation.goal_name, number)).exists():
            run(("plan", following))
    run(("evaluate", repeat.evaluated(calculation.goal_name)))
    target.touch()


def _longest_first(repeat: RepeatFolder, current: Plan) -> list[Path]:
    def missing(window: Window) -> int:
        return window.frames - read_progress(repeat.window(window.name)).frames

    return [_marker(repeat, each) for each in sorted(current.windows, key=missing, reverse=True)]


def _run_together(jobs: Sequence[Callable[[], None]], repeat: RepeatFolder, cores: int) -> None:
    """Even a lone job is forked: once OpenMM's FFT has run here, it would hang in any fork."""
    if cores == 1:
        for job in jobs:
            job()
        return
    for module in ("stages.simulate", "stages.evaluate", "stages.plan"):  # once, for all forks
        importlib.import_module(f"solvbayes.{module}")
    repeat.path.mkdir(parents=True, exist_ok=True)
    log_cost(repeat.costs)
    run_in_forks(jobs, cores)
    end_stage()  # each job has counted its own time


def main(stage: str, target: Path, cores: int = 1) -> None:
    dynamics = target.parts[2] if len(target.parts) > 3 else None
    calculation = load(Campaign, Path(CAMPAIGN_FILE)).at(target.parts[1], dynamics)
    if calculation is None:
        sys.exit("this job was queued by an earlier run, with other settings")
    if stage == "group":
        run_group(target, calculation, cores)
    else:
        run_stage(stage, target, calculation)


if __name__ == "__main__":
    print(STARTED, platform.node(), flush=True)
    use_one_thread()
    cache_compiled_sampler()
    if sys.argv[1] not in ("simulate", "group"):
        hide_gpus()
    exit_with_parent()
    # Imports make a million objects and hardly any garbage; the default spends a fifth of start-up.
    gc.set_threshold(200_000)
    try:
        main(sys.argv[1], Path(sys.argv[2]), *map(int, sys.argv[3:]))
    except KeyboardInterrupt:
        sys.exit("interrupted")
    gc.freeze()  # spares the interpreter a last collection on its way out
