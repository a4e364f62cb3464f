"""Snakemake's Slurm executor, mended where a campaign would hang or lose molecules.

The plugin waits for ever on a job that was preempted or `CANCELLED by` someone, forgets all its
jobs when sacct fails, and counts a full queue as a job's failure.
"""

import asyncio
import contextlib
import shlex
import subprocess
import threading
import time
from collections import Counter, deque
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

import snakemake_executor_plugin_slurm as plugin
from snakemake_executor_plugin_slurm import job_status_query as queries
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from solvbayes.basics.errors import MoleculeError
from solvbayes.driver.slurm_states import Fate, Refusal, fate_of, plain_state, refusal_of
from solvbayes.store.failures import failure_file, record_failure
from solvbayes.store.files import write_text
from solvbayes.store.layout import WAITING_FILE

MAX_EVICTIONS = 20  # of one job; further ones use up its retries
LOST_AFTER_S = 600  # a job that neither sacct nor squeue knows
LINGERS_S = 600  # a job that has ended may be COMPLETING for this long
# How long refusals are waited out while none of our jobs is in the queue.
PATIENCE_S = {Refusal.NO_ROOM: 24 * 3600, Refusal.MAYBE_PASSING: 1800, Refusal.FINAL: 0}
LONGEST_PAUSE_S = 180  # squeue forgets a job 300 s after its end


class Executor(plugin.Executor):
    next_seconds_between_status_checks: float

    def __init__(self, workflow: Any, logger: Any) -> None:
        # The base class starts the thread that checks on the jobs.
        self._unfinished: dict[str, SubmittedJobInfo] = {}
        self._unsent: deque[Any] = deque()
        self._sending = threading.Lock()
        self._stopping = threading.Event()
        self._refused = False  # the last job that was sent
        self._had_a_job_at = time.monotonic()
        self._doubted_since: dict[str, float] = {}
        self._evictions: Counter[Any] = Counter()
        super().__init__(workflow, logger)

    def run_job(self, job: Any) -> None:
        with self._sending:
            self._unsent.append(job)
        if not self._refused:
            self._send()

    def _send(self) -> None:
        """In order, until Slurm has no more room."""
        with self._sending:
            self._refused = False
            while self._unsent and not (self._refused or self._stopping.is_set()):
                super().run_job(self._unsent.popleft())
            if not self._refused:
                with contextlib.suppress(OSError):
                    Path(WAITING_FILE).unlink(missing_ok=True)

    def _report_job_submission_threadsafe(self, job_info: SubmittedJobInfo) -> None:
        self._unfinished[job_info.external_jobid] = job_info
        self._had_a_job_at = time.monotonic()
        super()._report_job_submission_threadsafe(job_info)

    def _report_job_error_threadsafe(self, job_info: SubmittedJobInfo, msg: str) -> None:
        """The plugin's way out when sbatch refuses a job."""
        said = msg.partition("sbatch call:")[0].partition("The error message was")[2] or msg
        said = " ".join(said.split()).strip("'.")
        if time.monotonic() - self._had_a_job_at >= PATIENCE_S[refusal_of(said)]:
            _record(job_info.job, f"the job was refused: {said}")
            super()._report_job_error_threadsafe(job_info, msg)
            return
        self._unsent.appendleft(job_info.job)
        self._refused = True
        with contextlib.suppress(OSError):
            if not Path(WAITING_FILE).exists():
                self.logger.info(f"Waiting for room in Slurm's queue: {said}")
                write_text(Path(WAITING_FILE), "waiting for room in Slurm's queue")

    async def check_active_jobs(
        self, active_jobs: list[SubmittedJobInfo]
    ) -> AsyncIterator[SubmittedJobInfo]:
        ended = False
        if active_jobs:
            self._had_a_job_at = time.monotonic()
            accounted, queued = await self._states(active_jobs)
        for info in active_jobs:
            fate, state = self._fate(info, accounted, queued)
            if fate is Fate.WAITING:
                yield info
            elif not self._stopping.is_set():
                ended = True
                self._conclude(info, fate, state)
        if self._unsent:
            await asyncio.to_thread(self._send)
        least = self.workflow.executor_settings.init_seconds_before_status_checks
        longer = min(1.25 * self.next_seconds_between_status_checks, LONGEST_PAUSE_S)
        self.next_seconds_between_status_checks = least if ended or not active_jobs else longer

    async def _states(
        self, jobs: list[SubmittedJobInfo]
    ) -> tuple[dict[str, str], dict[str, str] | None]:
        """By sacct and by squeue. The controller is spared while all goes well."""
        accounted: dict[str, str] = {}
        if self.get_status_command() != "squeue":
            accounted = await self._ask(queries.query_job_status_sacct(self.run_uuid)) or {}
        if all(fate_of(_state(info, accounted)) in (Fate.WAITING, Fate.DONE) for info in jobs):
            return accounted, None
        command = queries.query_job_status_squeue(self.run_uuid)
        if self._submitted_job_clusters:
            command += f" --clusters {shlex.quote(','.join(self._submitted_job_clusters))}"
        return accounted, await self._ask(command)

    async def _ask(self, command: str) -> dict[str, str] | None:
        async with self.status_rate_limiter:
            return (await queries.query_job_status(command, self.logger))[0]

    def _fate(
        self, info: SubmittedJobInfo, accounted: dict[str, str], queued: dict[str, str] | None
    ) -> tuple[Fate, str]:
        in_queue = _state(info, queued or {})
        state = _state(info, accounted)
        if fate_of(state) is Fate.UNHEARD_OF:
            state = in_queue
        fate = fate_of(state)
        # Slurm may requeue a job itself, and one that is COMPLETING still writes its checkpoint.
        alive = fate_of(in_queue) is Fate.WAITING
        if fate is Fate.DONE:
            return fate, state
        if fate is Fate.UNHEARD_OF and queued is not None:
            lost = self._doubted_for_s(info) >= LOST_AFTER_S
            return (Fate.EVICTED if lost else Fate.WAITING), "unknown to Slurm"
        if in_queue == "COMPLETING" and fate is not Fate.WAITING:
            return (fate if self._doubted_for_s(info) >= LINGERS_S else Fate.WAITING), state
        self._doubted_since.pop(info.external_jobid, None)
        return (Fate.WAITING if alive or fate is Fate.UNHEARD_OF else fate), state

    def _doubted_for_s(self, info: SubmittedJobInfo) -> float:
        now = time.monotonic()
        return now - self._doubted_since.setdefault(info.external_jobid, now)

    def _conclude(self, info: SubmittedJobInfo, fate: Fate, state: str) -> None:
        self._unfinished.pop(info.external_jobid, None)
        log = info.aux["slurm_logfile"]
        if fate is Fate.DONE:
            self.report_job_success(info)
            if not self.workflow.executor_settings.keep_successful_logs:
                with contextlib.suppress(OSError):
                    log.unlink()
            return
        if fate is Fate.EVICTED or state == "SPECIAL_EXIT":
            with contextlib.suppress(Exception):  # so that Slurm can't bring it back as a twin
                self.cancel_jobs([info])
        what = f"job {info.external_jobid} is {state}"
        if fate is Fate.EVICTED and self._evictions[info.job] < MAX_EVICTIONS:
            self._evictions[info.job] += 1
            self.logger.info(f"Slurm's {what}; it is submitted again.")
            self._unsent.append(info.job)
            return
        _record(info.job, what)
        self.report_job_error(info, msg=f"Slurm's {what}. ", aux_logs=[str(log)])

    async def sleep(self) -> None:
        """Unlike the plugin's, it does not keep an interrupted run waiting."""
        until = time.monotonic() + max(self.next_seconds_between_status_checks, 0.1)
        while not self._stopping.is_set() and (left := until - time.monotonic()) > 0:
            await asyncio.sleep(min(left, 0.2))

    def cancel(self) -> None:
        self.shutdown()

    def shutdown(self) -> None:
        """However the run ends, no job stays behind, not even one that was just being sent."""
        self._stopping.set()
        with self._sending:
            left = list(self._unfinished.values())
            self._unfinished.clear()
        try:
            if not self.workflow.remote_execution_settings.immediate_submit:
                self.cancel_jobs(left)
        finally:
            super().shutdown()

    def get_partition_arg(self, job: Any) -> str:
        """A job with a GPU goes to `gpu_partition`, or to where there are GPUs if none is named."""
        resources = job.resources
        if resources.get("gpu") or "gpu" in str(resources.get("gres")):
            if named := resources.get("gpu_partition"):
                return f" -p {shlex.quote(str(named))}"
            if not (resources.get("slurm_partition") or self._partitions):
                with_gpus = _partitions_with_gpus()
                if with_gpus and not any(name.endswith("*") for name in with_gpus):  # the default
                    return f" -p {shlex.quote(','.join(with_gpus))}"
        return str(super().get_partition_arg(job))


def _state(info: SubmittedJobInfo, states: dict[str, str]) -> str:
    whole_array = info.external_jobid.partition("_")[0]
    return plain_state(states.get(info.external_jobid, states.get(whole_array)))


def _partitions_with_gpus() -> list[str]:
    listed = subprocess.run(["sinfo", "-h", "-o", "%P|%a|%G"], capture_output=True, text=True)
    rows = (line.split("|") for line in listed.stdout.splitlines())
    return list(dict.fromkeys(row[0] for row in rows if row[1:2] == ["up"] and "gpu" in row[-1]))


def _record(job: Any, cause: str) -> None:
    """For the summary, after its last try, unless the job has told of a cause itself."""
    if job.attempt <= job.restart_times:
        return
    for target in map(Path, job.output[:1]):
        if target.parts[0] == "molecules":
            with contextlib.suppress(OSError):
                if not (path := failure_file(target.parts[1], target)).exists():
                    record_failure(path, "Slurm", MoleculeError(cause))


def replace_plugins_executor() -> None:
    """Every way of asking for Slurm then gets ours: our profiles, a site's, or `--executor`."""
    from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

    ExecutorPluginRegistry().get_plugin("slurm").executor = Executor
