import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvbayes.basics.tsv import format_tsv, remove_formula_guard, single_line

awkward_text = st.text(st.sampled_from("=+-@'\",; \t\r\n\x1ba1é水") | st.characters(), max_size=8)


def test_numbers_stay_numbers_and_missing_values_are_empty():
    rows = [{"a": -6.62, "b": np.int64(-1), "c": None}, {"a": np.float32(-0.5), "b": float("nan")}]
    assert format_tsv(["a", "b", "c"], rows) == "a\tb\tc\n-6.62\t-1\t\n-0.5\t\t\n"


@pytest.mark.parametrize("text", ["=1+1", "+x", "-x", "@SUM(A1)", " =1", "\t=1", "＝1"])
def test_text_never_starts_a_formula(text):
    assert format_tsv(["name"], [{"name": text}]).split("\n")[1].startswith("'")


def test_a_formula_behind_a_comma_is_kept_in_its_cell():
    assert format_tsv(["name"], [{"name": "a,=1+1"}]) == 'name\n"a,=1+1"\n'


def test_an_empty_row_survives():
    text = format_tsv(["name"], [{"name": None}, {"name": " "}, {"name": "x"}])
    assert len(pd.read_csv(io.StringIO(text), sep="\t")) == 3


@given(st.lists(awkward_text, max_size=4))
def test_any_text_keeps_its_row_and_comes_back(names):
    text = format_tsv(["name", "dg"], [{"name": name, "dg": -1.5} for name in names])
    assert len(text.splitlines()) == len(names) + 1
    assert list(pd.read_csv(io.StringIO(text), sep="\t")["dg"]) == [-1.5] * len(names)
    cells = [row[0] for row in csv.reader(io.StringIO(text), delimiter="\t")][1:]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)
    assert list(map(remove_formula_guard, cells)) == list(map(single_line, names))
