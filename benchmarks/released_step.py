"""For cost.py: a SMILES' particles, and the seconds of preparing it, opening a window and a step.

It runs under version 0.1 as well as under this one, and so it uses that version's module paths.
"""

import contextlib
import os
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from solvbayes.config import Settings
from solvbayes.layout import SystemFolder
from solvbayes.molecules.reading import read_molecules
from solvbayes.simulate.checkpoint import Leg, Snapshot
from solvbayes.simulate.dynamics import Dynamics
from solvbayes.simulate.platforms import Engine
from solvbayes.states import PILOT_STATES
from solvbayes.storage import read_arrays

from solvbayes.alchemy.model import Model
from solvbayes.alchemy.sites import bare
from solvbayes.prepare.stage import prepare

if __name__ == "__main__":
    settings = Settings()
    with tempfile.TemporaryDirectory() as name, contextlib.redirect_stdout(sys.stderr):
        folder = SystemFolder(Path(name) / "molecules" / "one")
        folder.path.mkdir(parents=True)
        prepare(read_molecules([sys.argv[1]])[0], settings, folder)
        preparing = sum(os.times()[:4])
        box = Model.load(folder, settings).plain.getDefaultPeriodicBoxVectors()
        now = Snapshot(read_arrays(folder.positions, "positions_nm")[0], None, bare(box[0][0]))
        leg = Leg(first_interval=0, seed=1, timestep_fs=settings.timestep_fs, engine="")
        opening, stepping = [], []
        for state in PILOT_STATES[::2]:
            began = time.process_time()
            model = Model.load(folder, settings)
            dynamics = Dynamics(model, Engine("CPU", True), settings, leg, state, now)
            opened, frames = time.process_time(), settings.frames_in(1.6)
            for _ in range(frames):
                (now,) = dynamics.advance()
            opening.append(opened - began)
            stepping.append((time.process_time() - opened) / (frames * dynamics.steps))
    print(len(now.positions_nm), preparing, median(opening), median(stepping))
