"""Slurm's commands, with faults: `stand_in_slurm.py HOME COMMAND ARGUMENT...`.

HOME/slurm.json holds the faults that are to come, and the jobs so far. A job's states are shown one
after the other, and a COMPLETED one is run when its turn comes.
"""

import fcntl
import json
import subprocess
import sys
from pathlib import Path

ALIVE = ("PENDING", "RUNNING", "COMPLETING")
FULL = (
    "sbatch: error: QOSMaxSubmitJobPerUserLimit\nsbatch: error: Batch job submission failed: Job "
    "violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
)


def sbatch(slurm, arguments):
    script = sys.stdin.read()
    if slurm["refusals"]:
        return slurm["refusals"].pop(0)
    if sum(job["queue"] in ALIVE for job in slurm["jobs"]) >= slurm["limit"]:
        slurm["turned_away"] += 1
        return FULL
    states = slurm["fates"].pop(0) if slurm["fates"] else ["COMPLETED"]
    job = {"arguments": arguments, "script": script, "to_come": states}
    slurm["jobs"].append({**job, "account": "PENDING", "queue": "PENDING"})
    print(len(slurm["jobs"]))
    return None


def sacct(slurm, arguments):
    if "--name" not in arguments:
        return None
    for job in slurm["jobs"]:
        if job["to_come"]:
            account, slash, queue = job["to_come"].pop(0).partition("/")  # where the two differ
            job.update(account=account, queue=queue if slash else account.split()[0])
            if account == "COMPLETED" and run(slurm, job):
                job.update(account="FAILED", queue="FAILED")
    if slurm["outages"]:
        slurm["outages"] -= 1
        return "sacct: error: Problem talking to the database: Connection refused"
    return show(slurm, "account")


def run(slurm, job):
    if slurm["pretends"]:  # for a workflow whose jobs only touch a file
        return Path(job["script"].split("--target-jobs")[1].split("=")[1].split("'")[0]).touch()
    environment = ["env", "SLURM_JOB_ID=1", "SLURM_CPUS_PER_TASK=1"]
    return subprocess.run([*environment, "sh", "-c", job["script"]], stdout=sys.stderr).returncode


def show(slurm, column):
    for number, job in enumerate(slurm["jobs"], start=1):
        if job[column]:
            print(f"{number}|{job[column]}")


def squeue(slurm, arguments):
    show(slurm, "queue")


def scancel(slurm, arguments):
    for job in (slurm["jobs"][int(number) - 1] for number in arguments):
        if job["queue"] in ALIVE:
            job.update(account="CANCELLED by 1000", queue="CANCELLED", to_come=[])


if __name__ == "__main__":
    with (Path(sys.argv[1]) / "slurm.json").open("r+") as stream:
        fcntl.flock(stream, fcntl.LOCK_EX)
        slurm = json.load(stream)
        complaint = globals()[sys.argv[2]](slurm, sys.argv[3:])
        stream.seek(0)
        json.dump(slurm, stream)
        stream.truncate()
    sys.exit(complaint)
