"""Core-seconds. CPU time, unlike wall time, does not depend on what else the machine is doing."""

import os
from pathlib import Path

_earlier_stages = 0.0


def core_seconds() -> float:
    """Spent so far on this stage, with the process's start-up and its finished children."""
    return sum(os.times()[:4]) - _earlier_stages


def end_stage() -> None:
    global _earlier_stages
    _earlier_stages += core_seconds()


def _start_afresh() -> None:
    global _earlier_stages
    _earlier_stages = 0.0


os.register_at_fork(after_in_child=_start_afresh)  # a child's clock starts at zero


def log_cost(path: Path) -> None:
    with path.open("a") as stream:
        # The break comes first, in case an earlier write was cut short.
        stream.write(f"\n{core_seconds():.2f}")


def logged_cost(path: Path) -> float:
    return sum(map(float, path.read_text().split())) if path.exists() else 0.0
