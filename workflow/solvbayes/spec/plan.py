"""The plan of one round of sampling. The rules import this, so it stays light."""

from solvbayes.spec.record import Record
from solvbayes.spec.settings import DynamicsSettings, GoalSettings
from solvbayes.spec.states import GRID_STATES, PAPER_STATES, PILOT_STATES, State

LEAST_FRAMES = 2
LEAST_COUPLED_FRAMES = 12  # the estimator wants ten for the corrected state, which rests on them
LEAST_PASSAGES = 20  # with fewer, the SD is itself uncertain by over a fifth
TRAPS_SHARE = 1 / 3  # of the variance, in a slow solvent: about the split that costs least
MAX_ROUNDS = 30
PILOT = "pilot"  # the window in which λ is driven


class Window(Record):
    """One job: a simulation that has a checkpoint of its own."""

    name: str
    states: tuple[State, ...]
    frames: int  # what each of its trajectories has in all, once the round is over
    moving: bool = False  # one box visits the states; otherwise each state has a box
    log_weights: tuple[float, ...] = ()  # of the states that a box moves among
    donors: tuple[str, ...] = ()  # for each box of a new window, the window that it starts from

    @property
    def driven(self) -> bool:
        """Whether λ is moved by force, so that the frames are not in equilibrium."""
        return self.moving and not self.log_weights

    @property
    def trajectories(self) -> tuple[str, ...]:
        """A name for each box's."""
        return ("moving",) if self.moving else tuple(state.label for state in self.states)


class Plan(Record):
    states: tuple[State, ...]
    windows: tuple[Window, ...]
    last: bool = False  # no round follows
    expected_frames: int = 0  # over all windows when the goal is met: a forecast

    @property
    def boxes(self) -> int:
        return sum(len(window.trajectories) for window in self.windows)

    @property
    def frames(self) -> int:
        return sum(window.frames * len(window.trajectories) for window in self.windows)


def starting_states(dynamics: DynamicsSettings) -> tuple[State, ...]:
    if isinstance(dynamics.schedule, str):
        return {"auto": PILOT_STATES, "paper": PAPER_STATES}[dynamics.schedule]
    return dynamics.schedule


def possible_states(dynamics: DynamicsSettings) -> tuple[State, ...]:
    return GRID_STATES if dynamics.schedule == "auto" else starting_states(dynamics)


def budget_frames(dynamics: DynamicsSettings, goal: GoalSettings) -> int:
    """Production frames over all states: the most with a target, and exactly that without."""
    if goal.target_sd is not None:
        return dynamics.frames_in(1000 * goal.budget_ns)
    return len(starting_states(dynamics)) * dynamics.frames_in(goal.production_ps)


def pilot_frames(dynamics: DynamicsSettings, goal: GoalSettings) -> int:
    """For each of the starting states."""
    share = budget_frames(dynamics, goal) // len(starting_states(dynamics))
    return max(LEAST_FRAMES, min(dynamics.frames_in(goal.pilot_ps), share // 3))


def typical_frames(dynamics: DynamicsSettings, goal: GoalSettings) -> int:
    """Before anything is known: what phenol would need."""
    budget = budget_frames(dynamics, goal)
    return min(budget, dynamics.frames_in(45 / goal.target_sd**2)) if goal.target_sd else budget
