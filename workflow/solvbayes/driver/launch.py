"""Running Snakemake behind a progress bar."""

import contextlib
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from solvbayes.basics.errors import InputError
from solvbayes.driver.display import progress_display
from solvbayes.driver.progress import Start, Survey, describe_time_left, seconds_left
from solvbayes.store.layout import SNAKEMAKE_LOG, START_FILE
from solvbayes.store.manifest import Campaign


def run_with_progress(
    command: Sequence[str],
    environment: dict[str, str],
    campaign: Campaign,
    root: Path,
    lock: int,
    survey: Survey | None = None,
    show: bool = True,
) -> int:
    """Snakemake's exit status. Raises KeyboardInterrupt once an interrupted Snakemake has ended."""
    log_path = root / SNAKEMAKE_LOG
    with _interruptible(), log_path.open("wb") as log:
        process = subprocess.Popen(
            command,
            cwd=root,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            pass_fds=[lock],
            process_group=0,
        )
        try:
            if show:
                _follow(process, survey or Survey(campaign, root), Start.load(root / START_FILE))
            process.wait()
        except BaseException:
            _stop(process)
            raise
    if process.returncode and "Building DAG of jobs" not in (
        said := log_path.read_text("utf-8", "replace")
    ):
        last = said.strip().splitlines()[-1:] or ["it printed nothing"]
        raise InputError(f"Snakemake did not start: {last[0]} (see {log_path})")
    return process.returncode


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """A command started with & ignores SIGINT, and Snakemake would inherit that."""
    usual = {}
    if threading.current_thread() is threading.main_thread():
        numbers = (signal.SIGINT, signal.SIGTERM)
        usual = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _stop(process: subprocess.Popen[bytes]) -> None:
    """Its whole group: windows write a checkpoint, and Snakemake cancels what is on a cluster."""
    with contextlib.suppress(ProcessLookupError):
        try:
            os.killpg(process.pid, signal.SIGINT)
            process.wait()
        except KeyboardInterrupt:  # a second one: the user will not wait
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def _follow(process: subprocess.Popen[bytes], survey: Survey, start: Start) -> None:
    with progress_display() as show:
        while process.poll() is None:
            began = time.monotonic()
            done, total = survey.work()
            left = describe_time_left(seconds_left(start, done, total))
            show(done / (total or 1), f"{survey.tally()}, {left}")
            # Looking at a large campaign is work too: keep it to a fiftieth of a core.
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(max(1.0, 50 * (time.monotonic() - began)))
