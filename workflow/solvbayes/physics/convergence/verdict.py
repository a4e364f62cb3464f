"""Findings about a calculation as a whole, which no fit of its energies could make."""

from collections.abc import Sequence

from solvbayes.spec.finding import Finding
from solvbayes.spec.prepared import Prepared
from solvbayes.spec.result import Repeat
from solvbayes.spec.settings import Settings
from solvbayes.spec.units import kt_in

SMOKE = Finding(
    "smoke_protocol",
    "unsound",
    "unconverged: the smoke protocol only tests the workflow",
    "run again with --protocol quick",
)


def about_system(settings: Settings, prepared: Prepared) -> list[Finding]:
    return [
        *[SMOKE] * (settings.protocol == "smoke"),
        *(Finding("parameters", "info", text) for text in prepared.warnings),
        *(prepared.liquid.findings if prepared.liquid else ()),
    ]


def about_slow_solvent(settings: Settings, prepared: Prepared, frames: int) -> list[Finding]:
    """`frames` are those of the shortest window."""
    shortest_ps, least_ps = frames * settings.frame_interval_ps, prepared.solvent_memory_ps
    if frames >= settings.frames_in(least_ps):
        return []
    text = (
        f"a window of {shortest_ps:.0f} ps is too short for so slow a solvent, which needs "
        f"{least_ps:.0f} ps"
    )
    return [Finding("slow_solvent", "unconverged", text, facts={"least_ps": least_ps})]


def about_blow_ups(window: str, count: int, timestep_fs: float) -> Finding:
    text = (
        f"window {window} blew up {count} time(s), and went on from its last checkpoint with a "
        f"new seed at {timestep_fs:g} fs"
    )
    return Finding("blow_up", "info", text, facts={"window": window, "count": count})


def about_target(settings: Settings, repeats: Sequence[Repeat], sd_kt: float) -> list[Finding]:
    kt = kt_in("kcal/mol", settings.temperature_k)
    sd, target, budget_ns, remedy = sd_kt * kt, settings.target_sd, settings.budget_ns, ""
    if target is None or sd <= target:
        return []
    if all(each.diagnosis.uniform.delta_f.sd * kt <= target for each in repeats):
        cause = f"each repeat met it, but their scatter gives SD {sd:.2f}"
        remedy = f"run again with --repeats {2 * len(repeats)}"
    else:
        frames = max(map(_frames_spent, repeats))
        spent_ns = frames * settings.frame_interval_ps / 1000
        cause = "the budget is spent" if spent_ns >= 0.999 * budget_ns else "sampling stopped"
        cause += f" ({spent_ns:.3g} ns of budget_ns {budget_ns:g}) at SD {sd:.2f}"
    text = f"the target SD of {target:g} kcal/mol was not reached: {cause}"
    return [Finding("target_missed", "unconverged", text, remedy, {"sd_kcal_mol": sd})]


def _frames_spent(repeat: Repeat) -> int:
    """Walkers spend some that do not count."""
    walked = 0 if repeat.passages is None else sum(each.frames for each in repeat.windows.values())
    return max(walked, sum(repeat.diagnosis.frames))
