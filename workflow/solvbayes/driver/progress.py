"""How far a run has come, read from its folder, so it works for jobs on any machine."""

import contextlib
import math
import time
from dataclasses import dataclass
from pathlib import Path

from solvbayes.basics.errors import InputError
from solvbayes.driver.resources import calculation_minutes
from solvbayes.spec.calculation import Calculation
from solvbayes.spec.plan import budget_frames
from solvbayes.spec.prepared import Liquid, Prepared, Settling, solvent_memory_ps
from solvbayes.spec.record import Record
from solvbayes.store.checkpoint import read_progress
from solvbayes.store.failures import failure_of, read_failure
from solvbayes.store.files import load
from solvbayes.store.layout import WAITING_FILE, Folders, LiquidFolder
from solvbayes.store.manifest import Campaign
from solvbayes.store.plan import latest_plan

# Preparing and estimating a molecule, in the minutes of `dynamics_minutes`.
OVERHEAD_MINUTES = 0.3


class Start(Record):
    """When the latest run began, and how much was done by then: the base for its rate."""

    unix_time: float
    done: float


@dataclass(frozen=True)
class Standing:
    """Work is in expected core-minutes, so that molecules of any size add up."""

    stage: str  # waiting, simulating, done or failed
    done: float = 0.0
    total: float = 0.0
    cause: str | None = None


class Survey:
    def __init__(self, campaign: Campaign, root: Path) -> None:
        self.campaign, self.root = campaign, root
        self._finished: dict[tuple[str, str], Standing] = {}
        self._latest: dict[tuple[str, str], Standing] = {}

    def restart(self) -> None:
        """A new run is about to begin."""
        self._latest.clear()

    def standing(self, calculation: Calculation) -> Standing:
        if not calculation.system_name:
            return Standing("failed", cause=calculation.molecule.problem)
        if (key := (calculation.system_name, calculation.dynamics_name)) not in self._finished:
            try:
                standing = self._read(calculation)
            except InputError as error:  # a damaged file is its own molecule's trouble alone
                if not Folders(calculation, self.root).result.exists():
                    return Standing("failed", cause=str(error))
                standing = Standing("done")
            except OSError:  # a shared file system's hiccup; the next look will do
                return self._latest.get(key, Standing("waiting", total=OVERHEAD_MINUTES))
            if standing.stage != "done":
                self._latest[key] = standing
                return standing
            self._finished[key] = standing
        return self._finished[key]

    def work(self) -> tuple[float, float]:
        """Done and in all."""
        standings = [self.standing(each) for each in self.campaign.distinct.values()]
        for calculation in self.campaign.liquids.values():
            settings, found = calculation.settings, self._settling(calculation)
            done, total = (
                calculation_minutes(calculation, settings.frames_in(time_ps))
                for time_ps in (found.simulated_ps, found.expected_ps)
            )
            standings.append(Standing("simulating", done, total))
        return sum(each.done for each in standings), sum(each.total for each in standings)

    def tally(self) -> str:
        stages = [self.standing(each).stage for each in self.campaign.calculations]
        return f"{sum(stage in ('done', 'failed') for stage in stages)}/{len(stages)} molecules"

    def _settling(self, calculation: Calculation) -> Settling:
        """Of its solvent. Whatever can't be read is for the jobs to report."""
        assert calculation.liquid is not None
        folder = LiquidFolder.named(calculation.liquid.name, self.root)
        with contextlib.suppress(InputError, OSError):
            if folder.record.exists():
                done = load(Liquid, folder.record)
                ps = done.simulated_ps
                return Settling(simulated_ps=ps, expected_ps=ps, slowness=done.slowness)
            if folder.settling.exists():
                found = load(Settling, folder.settling)
                if read_failure(self.root, calculation.liquid.name):
                    return found.model_copy(update={"expected_ps": found.simulated_ps})
                return found
        return Settling(simulated_ps=0, expected_ps=0, slowness=1)

    def _read(self, calculation: Calculation) -> Standing:
        settings, folders = calculation.settings, Folders(calculation, self.root)
        finished = folders.result.exists()
        record = folders.system.record
        prepared, slowness = record.exists(), 1.0
        if calculation.liquid and prepared:
            slowness = load(Prepared, record).solvent_slowness
        elif calculation.liquid:
            slowness = self._settling(calculation).slowness
        equilibration = settings.equilibration_frames(slowness)
        least = 0 if settings.target_sd is None else settings.frames_in(solvent_memory_ps(slowness))
        intervals = remaining = 0
        for repeat in folders.repeats:
            plan = latest_plan(calculation, repeat)
            read = {w.path.name: read_progress(w) for w in repeat.windows()} if prepared else {}
            frames = max(plan.expected_frames, 0 if plan.last else least * plan.boxes)
            if least and plan.windows[-1].driven:  # no walker has measured its pace yet
                frames = min(round(frames * math.sqrt(slowness)), budget_frames(settings, settings))
            wanted = frames + equilibration * plan.boxes
            boxes = {each.name: len(each.trajectories) for each in plan.windows}
            active = sum(p.intervals * boxes.get(name, 0) for name, p in read.items())
            intervals += active + sum(p.intervals for name, p in read.items() if name not in boxes)
            remaining += max(0, wanted - active)
        done = calculation_minutes(calculation, intervals) + prepared * OVERHEAD_MINUTES / 2
        if finished:
            return Standing("done", done + OVERHEAD_MINUTES / 2, done + OVERHEAD_MINUTES / 2)
        if cause := failure_of(self.root, calculation):
            return Standing("failed", done, done, cause)
        total = calculation_minutes(calculation, intervals + remaining) + OVERHEAD_MINUTES
        return Standing("simulating" if prepared else "waiting", done, total)


def waiting_for(root: Path) -> str | None:
    """What keeps the jobs of a live run from starting."""
    try:
        return (root / WAITING_FILE).read_text(encoding="utf-8")
    except OSError:
        return None


def seconds_left(start: Start, done: float, total: float) -> float | None:
    """At the pace of this run so far; None until it has one."""
    gained = done - start.done
    if gained <= OVERHEAD_MINUTES / 2:
        return None
    return (time.time() - start.unix_time) * (total - done) / gained


def describe_time_left(seconds: float | None) -> str:
    if seconds is None:
        return "time left not known yet"
    if seconds < 90:
        return f"about {max(5, 5 * round(seconds / 5))} s left"
    if seconds < 90 * 60:
        return f"about {seconds / 60:.0f} min left"
    return f"about {seconds / 3600:.1f} h left"
