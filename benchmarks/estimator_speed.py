"""Our estimator beside `bayesmbar` and pymbar, on 9 states × 1000 frames.

Each package runs in a new process. A first call includes compilation, and is given without and with
the imports.
Usage: python benchmarks/estimator_speed.py
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from importlib import import_module

import numpy as np
from estimator_oscillators import ladder

ENERGY, COUNTS, _ = ladder(9, 1000, np.random.default_rng(0))
PRIORS = ("uniform", "normal")
LAMBDAS = np.linspace(0, 1, 9)[:, None]


def timed(call, repeats=1):
    """The median wall time in seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def posterior(package, later_calls):
    imports, (_, module) = timed(lambda: [import_module(name) for name in ("jax", package)])

    def call():
        return np.asarray(module.BayesMBAR(ENERGY, COUNTS, verbose=False).F_samples)

    first, _ = timed(call)
    later, samples = timed(call, later_calls)

    from bayesmbar_core.posterior import diagnose

    # The same measure for both: the worst of all the differences, in 1000 draws.
    i, j = np.triu_indices(len(COUNTS), 1)
    size = diagnose(samples[:, j] - samples[:, i], 0, 0).effective_sample_size
    return {"first": first, "whole": imports + first, "later": later, "ess": size}


def ours_cold():
    return posterior("bayesmbar_core", later_calls=1)


def ours():
    figures = posterior("bayesmbar_core", later_calls=15)

    from bayesmbar_core import BayesBAR, BayesMBAR

    # In turns, so that a change in the machine's speed falls on both alike.
    turns = [
        [timed(partial(BayesMBAR, ENERGY, COUNTS, prior, state_cv=LAMBDAS))[0] for prior in PRIORS]
        for _ in range(15)
    ]
    figures["uniform"], figures["gp"] = np.median(turns, axis=0)
    small, counts, _ = ladder(3, 18, np.random.default_rng(0))
    calls = {
        "small_map": lambda: BayesMBAR(small, counts, sample_size=0),
        "small_bar": lambda: BayesBAR(small[:2, :36], counts[:2]),
        "small_bootstrap": BayesMBAR(small, counts, sample_size=0).DeltaF_bootstrap_std,
        "small_posterior": lambda: BayesMBAR(small, counts),
    }
    return figures | {name: timed(call, 9)[0] for name, call in calls.items()}


def bayesmbar():
    return posterior("bayesmbar", later_calls=2)


def pymbar():
    import jax
    from pymbar import MBAR

    from bayesmbar_core import BayesMBAR, free_energies

    calls = (
        lambda: BayesMBAR(ENERGY, COUNTS, sample_size=0).DeltaF_asymptotic_std,
        lambda: MBAR(ENERGY, COUNTS).compute_free_energy_differences(),
    )
    own, peer = np.median([[timed(call, 5)[0] for call in calls] for _ in range(7)], axis=0)
    figures = {"own_map": own, "map": peer}

    rng, counts = np.random.default_rng(0), np.full(3, 18)
    problems = np.array([ladder(3, 18, rng)[0] for _ in range(1000)])
    batched = jax.jit(jax.vmap(free_energies, (0, None)))
    figures["vmap_first"], found = timed(lambda: np.asarray(batched(problems, counts)))
    figures["vmap"], _ = timed(lambda: np.asarray(batched(problems, counts)), 5)
    MBAR(problems[0], counts)  # so that its own compilation is not counted
    figures["loop"], expected = timed(lambda: [MBAR(energy, counts).f_k for energy in problems])
    np.testing.assert_allclose(found, expected, atol=1e-6)
    return figures


def in_new_process(name, cache):
    command, environment = [sys.executable, __file__, name], {"BAYESMBAR_CACHE_DIR": cache}
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def report():
    with tempfile.TemporaryDirectory() as cache:
        cold, own, author, mbar = (in_new_process(name, cache) for name in PROCESSES)
    print("| 9 states × 1000 frames | ours | peer | peer ÷ ours |\n|---|---|---|---|")
    for task, seconds, peer, name in (
        ("posterior, first call, empty cache", cold["first"], author["first"], "bayesmbar"),
        ("the same with imports", cold["whole"], author["whole"], "bayesmbar"),
        ("posterior, first call, warm cache", own["first"], author["first"], "bayesmbar"),
        ("the same with imports", own["whole"], author["whole"], "bayesmbar"),
        ("posterior, later calls", own["later"], author["later"], "bayesmbar"),
        ("MAP with asymptotic errors", mbar["own_map"], mbar["map"], "pymbar"),
        ("1000 MAPs of 3 × 18 under vmap", mbar["vmap"], mbar["loop"], "pymbar"),
        ("the same with compilation", mbar["vmap_first"], mbar["loop"], "pymbar"),
    ):
        print(f"| {task} | {seconds:.3g} s | {peer:.3g} s ({name}) | {peer / seconds:.1f} |")
    print(f"| effective sample size | {own['ess']:.0f} | {author['ess']:.0f} (bayesmbar) | |")
    print(f"| GP fit | {own['gp']:.3g} s, {own['gp'] / own['uniform']:.1f} × the posterior | | |")
    print("\n| 18 frames a state | ms |\n|---|---|")
    for task, key in (
        ("BayesBAR", "small_bar"),
        ("3 states: MAP with asymptotic errors", "small_map"),
        ("3 states: 100 bootstrap replicates", "small_bootstrap"),
        ("3 states: posterior", "small_posterior"),
    ):
        print(f"| {task} | {1000 * own[key]:.1f} |")


PROCESSES = {run.__name__: run for run in (ours_cold, ours, bayesmbar, pymbar)}

if __name__ == "__main__":
    if len(sys.argv) == 1:
        report()
    else:
        with contextlib.redirect_stdout(sys.stderr):
            measured = PROCESSES[sys.argv[1]]()
        print(json.dumps(measured))
