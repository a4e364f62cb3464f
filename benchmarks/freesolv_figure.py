"""The table, the outliers and the figure of docs/validation.md, from the stored rows.

python benchmarks/freesolv_figure.py [FIGURE]
"""

import sys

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
    rows["gap_sd"] = np.hypot(rows.dg_sd, rows.calculated_sd)
    rows["z"] = (rows.dg - rows.calculated) / rows.gap_sd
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


def minutes_for(rows: pd.DataFrame, atoms: np.ndarray) -> np.ndarray:
    """The mean cost at each size: exponential in the atoms, and summing to what was spent."""
    slope, _ = np.polyfit(rows.atoms, np.log(rows.core_seconds), 1)
    return np.exp(slope * atoms) * rows.core_seconds.sum() / np.exp(slope * rows.atoms).sum() / 60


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


def draw_cost(axes: Axes, sets: dict[str, pd.DataFrame]) -> None:
    for which, rows in sets.items():
        _, colour, marker = FORCE_FIELDS[which]
        axes.plot(rows.atoms, rows.core_seconds / 60, marker, color=colour, markersize=3.5)
    everything = pd.concat(sets.values())
    sizes = np.arange(everything.atoms.min(), everything.atoms.max() + 1)
    axes.plot(sizes, minutes_for(everything, sizes), color="black", linewidth=1, label="mean")
    axes.set(xlabel="atoms, with hydrogens", ylabel="core-minutes", yscale="log")
    axes.set_title("The cost of ± 0.25 kcal/mol")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")


def draw(path: str, sets: dict[str, pd.DataFrame]) -> None:
    figure = Figure(figsize=(11, 3.7), layout="constrained")
    gaps, parity, cost = panels = figure.subplots(1, 3)
    draw_gaps(gaps, sets["topologies"])
    draw_parity(parity, sets)
    draw_cost(cost, sets)
    for axes in panels:
        axes.legend(frameon=False, fontsize=8, loc="upper left")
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
            for key, each in rows[rows.z.abs() > OUTLIER_SD].iterrows()
        ),
    )


def print_costs(rows: pd.DataFrame) -> None:
    sizes = np.array([10, 20, 30, 40])
    print_table(
        ["atoms", *map(str, sizes)],
        [["core-minutes", *map("{:.0f}".format, minutes_for(rows, sizes))]],
    )
    hours = minutes_for(rows, database().atoms.to_numpy()).sum() / 60
    print(f"\nThe largest SD is {rows.dg_sd.max():.3f}. All 642 need {hours:.0f} core-hours.")


if __name__ == "__main__":
    sets = {which: rows for which in FORCE_FIELDS if not (rows := joined(which)).empty}
    groups = by_flexibility(sets["topologies"]).items()
    print_table(
        ["", "against", "molecules", "converged", "RMSE (95%)", "mean error", "within 2 SD"],
        [line(label, rows, "calculated") for label, rows in groups if len(rows)]
        + [line(FORCE_FIELDS[which][0], rows, "experiment") for which, rows in sets.items()],
    )
    print_outliers(sets["topologies"])
    print_costs(pd.concat(sets.values()))
    draw(sys.argv[1] if sys.argv[1:] else ROOT / "docs/figures/freesolv.png", sets)
