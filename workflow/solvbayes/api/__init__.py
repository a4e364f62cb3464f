"""The Python front, which users reach as `solvbayes.run`, `load` and `check`."""
