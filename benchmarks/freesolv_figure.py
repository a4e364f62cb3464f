"""The table, the outliers and the figure of docs/validation.md, from the stored rows.

python benchmarks/freesolv_figure.py [FIGURE]
"""

import sys
from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd
from freesolv_sample import database, stored_rows
from harness import print_table
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from solvbayes.basics.locations import ROOT
from solvbayes.report.agreement import Statistic, agreement

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#777777"
PURPLE, BLACK, SKY = "#CC79A7", "#000000", "#56B4E9"
FORCE_FIELDS = {
    "topologies": ("GAFF, AM1-BCC", GREY, "o"),
    "abcg2": ("GAFF2, ABCG2", GREEN, "s"),
    "sage": ("Sage 2.2.1, AM1-BCC", ORANGE, "^"),
}
OUTLIER_SD = 3


def joined(which: str) -> pd.DataFrame:
    rows = stored_rows(which)
    if rows.empty:
        return rows
    rows = rows.join(database())
    rows["machine"] = rows.processor + ", " + rows.vector_unit
    rows["gap_sd"] = np.hypot(rows.dg_sd, rows.calculated_sd)
    rows["z"] = (rows.dg - rows.calculated) / rows.gap_sd
    rows["outlier"] = rows.z.abs() > OUTLIER_SD
    return rows


def by_flexibility(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    slow = rows.slow_motions.notna()
    return {"no slow torsion or ring": rows[~slow], "with a slow one": rows[slow]}


def with_interval(statistic: Statistic) -> str:
    interval = " ({:.2f} to {:.2f})".format(*statistic.interval) if statistic.interval else ""
    return f"{statistic.value:.2f}{interval}"


def line(label: str, rows: pd.DataFrame, reference: str) -> list:
    found = agreement(rows.dg, rows[reference])
    within = f"{(rows.z.abs() <= 2).mean():.0%}" if reference == "calculated" else ""
    converged = (rows.verdict == "converged").sum()
    against = "FreeSolv's calculation" if reference == "calculated" else reference
    mean = f"{found.bias.value:+.2f}"
    return [label, against, len(rows), converged, with_interval(found.rmse), mean, within]


def minutes_for(rows: pd.DataFrame, machine: str, atoms: np.ndarray) -> np.ndarray:
    """The mean cost at each size: exponential in the atoms, and summing to what was spent.

    All machines share the slope.
    """
    centred = rows.atoms - rows.groupby("machine").atoms.transform("mean")
    slope = centred @ np.log(rows.core_seconds) / (centred @ centred)
    own = rows[rows.machine == machine]
    return np.exp(slope * atoms) * own.core_seconds.sum() / np.exp(slope * own.atoms).sum() / 60


def draw_gaps(axes: Axes, rows: pd.DataFrame) -> None:
    groups = zip(by_flexibility(rows).items(), (BLUE, ORANGE), "o^", strict=True)
    axes.axhline(0, color="black", linewidth=0.6)
    for (label, some), colour, marker in groups:
        style = {"fmt": marker, "color": colour, "markersize": 3.5, "linewidth": 0.7}
        axes.errorbar(some.calculated, some.dg - some.calculated, some.gap_sd, label=label, **style)
    axes.set(xlabel="FreeSolv's calculated ΔG (kcal/mol)", ylabel="ours − FreeSolv's (kcal/mol)")
    axes.set_title("The same topologies")
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.2 * (high - low))  # room for the legend


def draw_parity(axes: Axes, sets: dict[str, pd.DataFrame]) -> None:
    axes.axline((0, 0), slope=1, color="black", linewidth=0.6)
    for which, rows in sets.items():
        label, colour, marker = FORCE_FIELDS[which]
        axes.plot(rows.experiment, rows.dg, marker, color=colour, markersize=3.5, label=label)
    axes.set(xlabel="measured ΔG (kcal/mol)", ylabel="our ΔG (kcal/mol)", title="Experiment")


def draw_cost(axes: Axes, rows: pd.DataFrame) -> None:
    colours = cycle((PURPLE, BLACK, SKY, GREY))
    for (machine, some), colour in zip(rows.groupby("machine"), colours, strict=False):
        axes.plot(some.atoms, some.core_seconds / 60, "o", color=colour, markersize=3, alpha=0.6)
        sizes = np.arange(some.atoms.min(), some.atoms.max() + 1)
        mean = minutes_for(rows, machine, sizes)
        axes.plot(sizes, mean, color=colour, linewidth=1, label=f"mean, {machine}")
    axes.set(xlabel="atoms, with hydrogens", ylabel="core-minutes", yscale="log")
    axes.set_title("The cost of ± 0.25 kcal/mol")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")


def draw(path: str, sets: dict[str, pd.DataFrame]) -> None:
    figure = Figure(figsize=(11, 3.7), layout="constrained")
    gaps, parity, cost = panels = figure.subplots(1, 3)
    draw_gaps(gaps, sets["topologies"])
    draw_parity(parity, sets)
    draw_cost(cost, pd.concat(sets.values()))
    for axes in panels:
        axes.legend(frameon=False, fontsize=8, loc="lower right" if axes is cost else "upper left")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=130)


def print_outliers(rows: pd.DataFrame) -> None:
    second = stored_rows("second-start")
    print_table(
        ["molecule", "FreeSolv's", "ours", "second start", "% in gas/water, by angle"],
        (
            [
                each["name"],
                f"{each.calculated:.2f}",
                f"{each.dg:.2f} ± {each.dg_sd:.2f}",
                "{dg:.2f} ± {dg_sd:.2f}".format(**second.loc[key]) if key in second.index else "",
                each.slow_motions if pd.notna(each.slow_motions) else "no slow motion",
            ]
            for key, each in rows[rows.outlier].iterrows()
        ),
    )


def print_scatter(rows: pd.DataFrame) -> None:
    z = rows.z[~rows.outlier]
    print(f"\nThe other {len(z)} gaps scatter by {np.sqrt((z**2).mean()):.2f} times their SD.")


def print_costs(rows: pd.DataFrame) -> None:
    sizes = np.array([10, 20, 30, 40])
    print_table(
        ["core-minutes with", "runs", *map("{} atoms".format, sizes), "all 642, in core-hours"],
        (
            [
                machine,
                len(some),
                *map("{:.1f}".format, minutes_for(rows, machine, sizes)),
                f"{minutes_for(rows, machine, database().atoms.to_numpy()).sum() / 60:.0f}",
            ]
            for machine, some in rows.groupby("machine")
        ),
    )
    print(f"\nThe largest SD is {rows.dg_sd.max():.3f}.")


def against_experiment(sets: dict[str, pd.DataFrame]) -> Iterator[list]:
    """A set that lacks molecules is followed by the first on the same ones."""
    for which, rows in sets.items():
        yield line(FORCE_FIELDS[which][0], rows, "experiment")
        if len(rows) < len(whole := sets["topologies"]):
            label = f"{FORCE_FIELDS['topologies'][0]}, on the same"
            yield line(label, whole.loc[whole.index.intersection(rows.index)], "experiment")


def print_errors(sets: dict[str, pd.DataFrame]) -> None:
    """From experiment, on the molecules that all sets have. A few large ones rule an RMSE."""
    errors = pd.DataFrame({key: rows.dg - rows.experiment for key, rows in sets.items()}).dropna()
    print_table(
        ["", "median size of error", "within 1 kcal/mol", "largest errors"],
        (
            [
                FORCE_FIELDS[which][0],
                f"{own.abs().median():.2f}",
                f"{(own.abs() <= 1).sum()} of {len(own)}",
                ", ".join(
                    f"{database()['name'][key]} {own[key]:+.1f}"
                    for key in own.abs().nlargest(4).index
                ),
            ]
            for which, own in errors.items()
        ),
    )


if __name__ == "__main__":
    sets = {which: rows for which in FORCE_FIELDS if not (rows := joined(which)).empty}
    rigid, flexible = by_flexibility(sets["topologies"]).items()
    groups = [rigid, flexible, ("the same, less the outliers", flexible[1].query("~outlier"))]
    print_table(
        ["", "against", "molecules", "converged", "RMSE (95%)", "mean error", "within 2 SD"],
        [line(label, rows, "calculated") for label, rows in groups if len(rows)]
        + list(against_experiment(sets)),
    )
    print_outliers(sets["topologies"])
    print_scatter(sets["topologies"])
    print_errors(sets)
    print_costs(pd.concat(sets.values()))
    draw(sys.argv[1] if sys.argv[1:] else ROOT / "docs/figures/freesolv.png", sets)
