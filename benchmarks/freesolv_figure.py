"""The manual's tables and figure of FreeSolv, from the stored rows.

python benchmarks/freesolv_figure.py [FIGURE]
"""

import sys

import cases
import numpy as np
import pandas as pd
from freesolv_sample import FREESOLV, database, stored_rows
from harness import ERROR_COLUMNS, errors, print_table
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from solvbayes.basics.locations import ROOT
from solvbayes.inputs.antechamber.bond_charges import SULFONYL
from solvbayes.inputs.reading import read_molecules
from solvbayes.inputs.structures.resonance import typed_form

# Okabe and Ito's colours, which colour-blind readers can tell apart.
STYLES = {
    "rigid": {"color": "#0072B2", "marker": "o"},
    "flexible": {"color": "#D55E00", "marker": "^"},
    "sulfonyl": {"color": "#009E73", "marker": "s"},  # whose charges differ on purpose
}
OUTLIER_SD, LARGEST_GAPS = 3, 10


def published() -> pd.DataFrame:
    peer = pd.read_table(FREESOLV / "abcg2-gromacs.tsv", index_col="id")
    return database().join(peer.set_axis(["peer", "peer_sd"], axis=1))


def joined() -> pd.DataFrame:
    rows = stored_rows("default").join(published())
    mended = [
        typed_form(each.smiles).HasSubstructMatch(SULFONYL)
        for each in read_molecules([*rows.smiles])
    ]
    rows["kind"] = np.select([mended, rows.passages > 0], ["sulfonyl", "flexible"], "rigid")
    rows["gap"], rows["gap_sd"] = rows.dg - rows.peer, np.hypot(rows.dg_sd, rows.peer_sd)
    rows["z"] = rows.gap / rows.gap_sd
    held = pd.read_table(cases.ROWS, index_col="case").dg
    rows["held"] = pd.Series({key: held[f"{name}, held"] for name, key in cases.OUTLIERS.items()})
    return rows


def print_against_peer(rows: pd.DataFrame) -> None:
    table = []
    for kind in STYLES:
        own = rows[rows.kind == kind].dropna(subset="peer")
        beyond = (own.z.abs() > OUTLIER_SD).sum()
        # A normal variable's median size is 0.674 SD. Unlike the RMS, it ignores a few outliers.
        scatter = map("{:.2f}".format, (np.sqrt(np.mean(own.z**2)), own.z.abs().median() / 0.674))
        table.append([kind, len(own), *errors(own.dg, own.peer), *scatter, beyond])
    print_table(
        ["solutes", "number", *ERROR_COLUMNS, "gaps ÷ SD, RMS", "from the median", "beyond 3 SD"],
        table,
    )
    worst = rows.gap.abs().nlargest(LARGEST_GAPS).index
    print_table(
        ["largest gaps", "ours", "GROMACS", "held", "measured", "gap ÷ SD"],
        (
            [e.name, *map("{:.2f}".format, (e.dg, e.peer, e.held, e.experiment)), f"{e.z:+.1f}"]
            for e in rows[rows.index.isin(worst) | (rows.z.abs() > OUTLIER_SD)].itertuples()
        ),
    )


def print_against_experiment(rows: pd.DataFrame) -> None:
    every = published()
    sets = {
        "ours, under the defaults": rows.dg,
        "GROMACS, with GAFF2 and ABCG2": every.peer.dropna(),
        "FreeSolv's, with GAFF and AM1-BCC": every.calculated,
    }
    print_table(
        ["calculated values", "molecules", *ERROR_COLUMNS],
        ([name, len(values), *errors(values, every.experiment)] for name, values in sets.items()),
    )


def print_cost(rows: pd.DataFrame) -> None:
    labels = ["up to 10", "11 to 20", "21 to 30", "over 30"]
    sizes = pd.cut(rows.atoms, [0, 10, 20, 30, np.inf], labels=labels)
    machines = pd.cut(rows.slowness, [0, 0.7, np.inf], labels=["AVX-512", "AVX2"])
    minutes = (rows.core_seconds / 60).groupby([machines, sizes], observed=True)
    print_table(
        ["machine", "atoms", "molecules", "median core-minutes", "most"],
        (
            [*group, len(own), *map("{:.1f}".format, own.quantile([0.5, 1]))]
            for group, own in minutes
        ),
    )


def draw_gaps(axes: Axes, rows: pd.DataFrame, style: dict) -> None:
    axes.errorbar(rows.peer, rows.gap, rows.gap_sd, elinewidth=0.4, **style)
    axes.set(xlabel="GROMACS's ΔG (kcal/mol)", ylabel="ours − GROMACS's (kcal/mol)")
    axes.set_title("An independent calculation")


def draw_parity(axes: Axes, rows: pd.DataFrame, style: dict) -> None:
    axes.plot(rows.experiment, rows.dg, **style)
    axes.set(xlabel="measured ΔG (kcal/mol)", ylabel="our ΔG (kcal/mol)", title="Experiment")


def draw_cost(axes: Axes, rows: pd.DataFrame, style: dict) -> None:
    axes.plot(rows.atoms, rows.core_seconds / 60, **style)
    axes.set(xlabel="atoms, with hydrogens", ylabel="core-minutes", yscale="log")
    axes.set_title("The cost of ± 0.3 kcal/mol")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def draw(path: str, rows: pd.DataFrame) -> None:
    figure = Figure(figsize=(11, 3.7), layout="constrained")
    gaps, parity, _ = panels = figure.subplots(1, 3)
    gaps.axhline(0, color="black", linewidth=0.6)
    parity.axline((0, 0), slope=1, color="black", linewidth=0.6)
    for axes, panel in zip(panels, (draw_gaps, draw_parity, draw_cost), strict=True):
        for kind, style in STYLES.items():
            marks = {"label": kind, "linestyle": "none", "markersize": 3, **style}
            panel(axes, rows[rows.kind == kind], marks)
        axes.spines[["top", "right"]].set_visible(False)
    parity.legend(frameon=False, loc="upper left")
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    rows = joined()
    print(f"{len(rows)} molecules, {rows.verdict.eq('converged').sum()} converged, in")
    print(
        f"{rows.core_seconds.sum() / 3600:.1f} core-hours: {rows.core_seconds.mean():.0f} s each."
    )
    print_against_peer(rows)
    print_against_experiment(rows)
    print_cost(rows)
    draw(sys.argv[1] if sys.argv[1:] else ROOT / "docs/figures/freesolv.png", rows)
