"""A campaign's results in the terminal."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from solvbayes.basics.tsv import single_line
from solvbayes.report.derived.table import Table
from solvbayes.report.notation import counted
from solvbayes.report.outcomes import Outcome
from solvbayes.spec.finding import SEVERITIES

MOST_LINES, MOST_NAMES = 30, 4
VERDICT_STYLES = {"converged": "green", "needs more sampling": "yellow", "failed": "red"}


def print_table(outcomes: Sequence[Outcome], tables: Mapping[str, Table], console: Console) -> None:
    """Names are wrapped in Text, or Rich would read their brackets as markup."""
    measured = any(outcome.experiment is not None for outcome in outcomes)
    predicted = any(outcome.dg_pred for outcome in outcomes)
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    table.add_column("molecule", overflow="fold")
    for heading in (  # tall and narrow, which leaves a name room in 80 columns
        f"force field's\nΔG ± SD\n({outcomes[0].unit})",
        *["predicted\nmeasurement"] * predicted,
        *["measured"] * measured,
        "core-\nmin",
    ):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("verdict", no_wrap=True)
    for outcome in outcomes:
        value = cost = ""
        if outcome.result:
            value = "{:.2f} ± {:.2f}".format(*outcome.dg) if outcome.dg else "unknown"
            cost = f"{outcome.result.core_seconds / 60:.1f}"
        experiment = "" if outcome.experiment is None else f"{outcome.experiment:.2f}"
        verdict = Text(outcome.verdict, VERDICT_STYLES.get(outcome.verdict, ""))
        name = Text(single_line(outcome.label))
        prediction = "{:.1f} ± {:.1f}".format(*outcome.dg_pred) if outcome.dg_pred else ""
        optional = [prediction] * predicted + [experiment] * measured
        table.add_row(name, value, *optional, cost, verdict)
    console.print(table)
    for lines in (
        _typical_error(outcomes) + list(_derived_lines(tables)),
        _finding_lines(outcomes, tables),
    ):
        if len(lines) > MOST_LINES:
            lines[MOST_LINES:] = [f"and {len(lines) - MOST_LINES} more, in the run folder's tables"]
        if lines:
            console.print(Text("\n".join(["", *map(single_line, lines)])), soft_wrap=True)


def _typical_error(outcomes: Sequence[Outcome]) -> list[str]:
    lacking = [each for each in outcomes if each.typical_error and not each.dg_pred]
    return [
        f"With no prediction, allow about {each.typical_error:.1f} {each.unit} for the force "
        "field's error, and more for a drug."
        for each in lacking[:1]
    ]


def _finding_lines(outcomes: Sequence[Outcome], tables: Mapping[str, Table]) -> list[str]:
    """Each once, with the rows that it is about. Of a row's grave findings, only the main one."""
    about: dict[tuple[int, str], list[Outcome]] = defaultdict(list)
    lesser = 0
    for outcome in outcomes:
        for place, finding in enumerate(outcome.findings):
            if place and finding.grave:
                lesser += 1
                continue
            text = "; ".join(filter(None, (finding.text, outcome.next_step * finding.grave)))
            about[SEVERITIES.index(finding.severity), text].append(outcome)
    rows_of = Counter(each.molecule.name for each in outcomes)
    named = {key: _names(some, rows_of) for key, some in about.items()}
    for row in tables["transfer"].rows:
        for text in row.own_caveats:
            key = SEVERITIES.index("caveat"), text
            named.setdefault(key, []).append(row.sources[0].molecule.name)
    lines = []
    for (_, text), repeated in sorted(named.items(), key=lambda item: item[0][0]):
        names = list(dict.fromkeys(repeated))
        if len(names) > MOST_NAMES:
            names[MOST_NAMES - 1 :] = [f"and {len(names) - MOST_NAMES + 1} more"]
        lines.append(f"{'; '.join(names)}: {text}")
    return lines + [f"The report lists {counted(lesser, 'lesser finding')} too."] * bool(lesser)


def _names(some: Sequence[Outcome], rows_of: Counter[str]) -> list[str]:
    """With the conditions only where a molecule's other rows are not meant."""
    if len(some) == rows_of.total() > 1:
        return ["every row"]
    meant = Counter(each.molecule.name for each in some)
    whole = {name for name, count in meant.items() if count == rows_of[name]}
    return [each.molecule.name if each.molecule.name in whole else each.label for each in some]


def _derived_lines(tables: Mapping[str, Table]) -> Iterator[str]:
    for table in tables.values():
        # Every row has a Henry's constant, so it would double the output of every run.
        labels = {k: label for k, label in table.labels.items() if k != "henry_m_per_atm"}
        for row in table.rows:
            values = [f"{label} = {row.shown(k)}" for k, label in labels.items() if row.shown(k)]
            if values:
                subject = row.sources[0].molecule.name + f" ({row.context})" * bool(row.context)
                doubt = "" if row.weakest.verdict == "converged" else f"; {row.weakest.verdict}"
                yield f"{subject}: {', '.join(values)}{doubt}"
