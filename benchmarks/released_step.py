"""Prints the seconds that a window takes to open, and that a step takes, for cost.py.

It runs under version 0.1 as well as under this one, and so it uses that version's module paths.
"""

import json
import sys
import time
from pathlib import Path

from solvbayes.config import Settings
from solvbayes.layout import RepeatFolder
from solvbayes.simulate.checkpoint import Leg, read_snapshots
from solvbayes.simulate.dynamics import Dynamics
from solvbayes.simulate.platforms import Engine
from solvbayes.states import State

from solvbayes.alchemy.model import Model

if __name__ == "__main__":
    repeat, stored = RepeatFolder(Path(sys.argv[1])), json.loads(sys.argv[2])
    settings = Settings(**{key: stored[key] for key in Settings.model_fields if key in stored})
    leg = Leg(first_interval=0, seed=1, timestep_fs=settings.timestep_fs, engine="")
    opening, stepping = [], []
    for window in repeat.windows()[::4]:
        began = time.process_time()
        model, state = Model.load(repeat.system, settings), State.from_label(window.path.name)
        (start,) = read_snapshots(window.checkpoint)
        dynamics = Dynamics(model, Engine("CPU", True), settings, leg, state, start)
        opened = time.process_time()
        frames = settings.frames_in(1.2)
        for _ in range(frames):
            dynamics.advance()
        opening.append(opened - began)
        stepping.append((time.process_time() - opened) / (frames * dynamics.steps))
    print(*(sorted(times)[len(times) // 2] for times in (opening, stepping)))
