"""Alchemical states. Charges go first, then Lennard-Jones, so sorting puts states in path order."""

from typing import NamedTuple


class State(NamedTuple):
    """0 is coupled to the water and 1 is decoupled."""

    elec: float
    vdw: float

    def __str__(self) -> str:
        return f"[{self.elec:g}, {self.vdw:g}]"

    @property
    def label(self) -> str:
        return f"elec{self.elec:.4f}-vdw{self.vdw:.4f}"

    @classmethod
    def from_label(cls, label: str) -> "State":
        elec, vdw = label.removeprefix("elec").split("-vdw")
        return cls(float(elec), float(vdw))


COUPLED = State(0.0, 0.0)
UNCHARGED = State(1.0, 0.0)
DECOUPLED = State(1.0, 1.0)


def path_through(elec: list[float], vdw: list[float]) -> tuple[State, ...]:
    return (*(State(value, 0.0) for value in elec), *(State(1.0, value) for value in vdw))


PAPER_STATES = path_through([0.0, 0.33, 0.66, 1.0], [0.2, 0.4, 0.6, 0.8, 1.0])
PILOT_STATES = path_through([0.0, 0.3, 0.625, 1.0], [0.375, 0.6, 0.7, 0.8, 1.0])

# `schedule: auto` places its states on this grid. Every frame is evaluated on all of it, so a state
# can be added after the trajectories are gone.
_STEPS = [step / 40 for step in range(41)]
GRID_STATES = path_through(_STEPS, _STEPS[1:])
