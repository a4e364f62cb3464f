"""Keeping a run's processes in hand."""

import contextlib
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from platformdirs import user_cache_dir

THREAD_LIMITS = (
    "OPENMM_CPU_THREADS",  # PME ignores the platform's Threads property
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
ONE_THREAD = dict.fromkeys(THREAD_LIMITS, "1")


def use_one_thread() -> None:
    """Call before importing numerical libraries. Two one-thread jobs beat one two-thread job."""
    os.environ.update(ONE_THREAD)
    os.environ["JAX_PLATFORMS"] = "cpu"


def cache_compiled_sampler() -> None:
    """Have JAX keep the estimator's sampler. A cache that cannot be used only costs a second."""
    os.environ.setdefault("BAYESMBAR_CACHE_DIR", user_cache_dir("bayesmbar_core"))
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def hide_gpus() -> None:
    """For a job without dynamics: a library that so much as starts on a GPU can block it."""
    hidden = ("CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "GPU_DEVICE_ORDINAL")
    os.environ.update(dict.fromkeys(hidden, "-1"), JAX_PLATFORMS="cpu")


@contextlib.contextmanager
def on_stop_signals(handler: Any) -> Iterator[None]:
    """For Ctrl-C and SIGTERM alike, even in a command that was started with &."""
    usual = {}
    if threading.current_thread() is threading.main_thread():
        usual = {
            number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM)
        }
    try:
        yield
    finally:
        for number, earlier in usual.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)


def exit_with_parent(tidy_up_s: float = 0) -> None:
    """Ends this process soon after its parent is killed, so that no orphan burns a core.

    With `tidy_up_s`, it is interrupted first, and has that long to end by itself.
    """
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        if tidy_up_s:
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
            time.sleep(tidy_up_s)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run_in_forks(tasks: Sequence[Callable[[], None]], at_once: int) -> None:
    """Each in a copy of this process, which spares it the imports. A failure stops no other."""
    import multiprocessing.connection

    def run(task: Callable[[], None]) -> None:
        exit_with_parent()
        try:
            task()
        except KeyboardInterrupt:
            sys.exit("interrupted")

    sys.stdout.flush()
    started: list[Any] = []
    try:
        for task in tasks:
            while len(live := [each.sentinel for each in started if each.is_alive()]) >= at_once:
                multiprocessing.connection.wait(live)
            started.append(multiprocessing.get_context("fork").Process(target=run, args=(task,)))
            started[-1].start()
        for process in started:
            process.join()
    finally:
        for process in multiprocessing.active_children():  # after an interrupt: each checkpoints
            process.terminate()
            process.join()
    if any(process.exitcode for process in started):
        raise ChildProcessError("a job failed or was killed")
