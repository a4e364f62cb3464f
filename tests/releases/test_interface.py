"""Programs that were written against a release keep working."""

import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

from solvbayes._moved import MOVED

ROOT = Path(__file__).resolve().parents[2]
LINES = (Path(__file__).parent / "format-1/interface.txt").read_text().splitlines()
RELEASED = {module: names for module, *names in map(str.split, LINES)}


@pytest.mark.parametrize("module", RELEASED)
def test_every_released_name_takes_its_released_arguments(module):
    loaded = importlib.import_module(module)
    for entry in RELEASED[module]:
        path, _, arguments = entry.removesuffix(")").partition("(")
        first, _, member = path.partition(".")
        found = getattr(loaded, first)
        if member:
            fields = (
                *getattr(found, "model_fields", ()),
                *getattr(found, "__dataclass_fields__", ()),
            )
            if member in fields or member in getattr(found, "__annotations__", ()):
                continue
            found = getattr(found, member) if arguments else inspect.getattr_static(found, member)
        if arguments and callable(found):
            names = [name for name in arguments.split(",") if not name.startswith("*")]
            keywords = [name[1:] for name in arguments.split(",") if name.startswith("*")]
            signature = inspect.signature(found)
            assert list(signature.parameters)[: len(names)] == [n.rstrip("=") for n in names], entry
            signature.bind(*(n for n in names if not n.endswith("=")), **dict.fromkeys(keywords))


def test_an_old_path_gives_the_very_same_objects(monkeypatch):
    old, new = map(importlib.import_module, ("solvbayes.config", "solvbayes.campaign.settings"))
    assert old.Settings is new.Settings
    assert old.load_config(flags={"seed": 3}).seed == 3
    monkeypatch.setattr(old, "MAX_STATES", 2)
    assert new.MAX_STATES == 2
    monkeypatch.undo()
    assert new.MAX_STATES == 100


def test_old_imports_and_entry_points_work_in_a_fresh_process():
    program = (
        "from solvbayes.energies import npz; from solvbayes.config import *; from solvbayes import "
        "layout; import solvbayes.molecules.reading; from solvbayes.campaign import plan_campaign;"
        "npz.read_npz, layout.EXCHANGE, solvbayes.molecules.reading.read_molecules;"
        "print(*plan_campaign(load_config(flags={'molecules': 'CO'})).systems)"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).startswith(b"CH4O-")
    command = [sys.executable, "-m", "solvbayes.jobs", "prepare", "molecules/none/prepared"]
    assert b"campaign.json" in subprocess.run(command, capture_output=True).stderr


def test_nothing_of_ours_uses_an_old_path():
    gone = "|".join(re.escape(key) for key in MOVED if ":" not in key)
    used = re.compile(rf"(?:from|import|-m) solvbayes\.(?:{gone})\b")
    folders = ("workflow", "benchmarks", "docs", "tests/solvbayes")
    files = [
        p
        for name in folders
        for p in (ROOT / name).rglob("*")
        if p.suffix in (".py", ".smk", ".md")
    ]
    found = [p.name for p in [*files, ROOT / "Snakefile"] if used.search(p.read_text("utf-8"))]
    assert found == ["released_step.py"]  # which times version 0.1 itself
