"""Writing a table twice: as TSV for programs, and as Markdown for people."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from solvbayes.basics.tsv import format_tsv
from solvbayes.store.files import write_text


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, cells)) + " |" for cells in lines)


def write_table(
    path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]], paragraphs: Iterable[str]
) -> None:
    """`path` has no suffix. `rows` go to the TSV, and `paragraphs` to the Markdown."""
    records = (dict(zip(columns, map(_rounded, row), strict=True)) for row in rows)
    write_text(path.with_suffix(".tsv"), format_tsv(columns, records))
    write_text(path.with_suffix(".md"), "\n\n".join(filter(None, paragraphs)) + "\n")


def _rounded(value: object) -> object:
    return float(f"{value:.5g}") if isinstance(value, float) else value
