"""What Slurm's words about a job mean for it."""

import re
from enum import Enum, auto


class Fate(Enum):
    WAITING = auto()  # or running
    DONE = auto()
    FAILED = auto()  # uses up one of its retries
    EVICTED = auto()  # through no fault of its own
    UNHEARD_OF = auto()


class Refusal(Enum):
    NO_ROOM = auto()
    MAYBE_PASSING = auto()
    FINAL = auto()


# sacct may cut a state short, with a +.
_FATES = {
    "COMPLETED": Fate.DONE,
    **dict.fromkeys(("PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "REVOKED"), Fate.EVICTED),
    **dict.fromkeys(("CANCELLED", "FAILED", "TIMEOUT", "DEADLINE", "ERROR"), Fate.FAILED),
    **dict.fromkeys(("OUT_OF_MEMORY", "OUT_OF_ME", "SPECIAL_EXIT"), Fate.FAILED),
    "UNKNOWN": Fate.UNHEARD_OF,
    "": Fate.UNHEARD_OF,
}
_NO_ROOM = re.compile(r"(?:Max|Grp)Submit|MaxJobCount|temporarily unable to accept", re.IGNORECASE)
# Slurm names the limit in a line of its own, if at all; the sentence on policy covers any.
_OTHER_LIMIT = re.compile(r"error: (?:QOS|Assoc)(?:Max|Min|Grp)\w+")
_MAYBE_PASSING = re.compile(
    r"submit limit|temporarily unavailable|timed out|unable to contact|zero bytes|"
    r"connection refused|stale file handle|unexpected message",
    re.IGNORECASE,
)


def plain_state(text: str | None) -> str:
    """`CANCELLED by 1000` and `CANCELLED+` are CANCELLED."""
    return (text or "").strip().partition(" ")[0].rstrip("+")


def fate_of(state: str | None) -> Fate:
    return _FATES.get(plain_state(state), Fate.WAITING)


def refusal_of(sbatch_said: str) -> Refusal:
    if _NO_ROOM.search(sbatch_said):
        return Refusal.NO_ROOM
    if _MAYBE_PASSING.search(sbatch_said) and not _OTHER_LIMIT.search(sbatch_said):
        return Refusal.MAYBE_PASSING
    return Refusal.FINAL
