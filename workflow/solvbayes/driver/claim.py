"""Claiming a run folder, for `solvbayes run` and for plain Snakemake alike."""

import os
import time
from pathlib import Path

from solvbayes.basics.errors import InputError
from solvbayes.basics.locations import user_path
from solvbayes.driver.progress import Start, Survey
from solvbayes.store.failures import forget_failures
from solvbayes.store.files import take_lock, write_text
from solvbayes.store.layout import CAMPAIGN_FILE, LOCK_FILE, REPORT_FILE, START_FILE, SUMMARY_FILE
from solvbayes.store.manifest import Campaign

# The processes of a run that was killed a moment ago need this long to notice.
PATIENCE_S = 2.0


def claim(campaign: Campaign, root: Path) -> int:
    """Locks the folder for as long as the returned descriptor is open, and stores the campaign."""
    try:
        deadline = time.monotonic() + PATIENCE_S
        while (lock := take_lock(root / LOCK_FILE, wait=False)) is None:
            if time.monotonic() > deadline:
                raise InputError(
                    f"{root}: another run is live here; wait for it, or choose another --out"
                )
            time.sleep(0.1)
        _store(campaign, root)
        forget_failures(root)
        Start(unix_time=time.time(), done=Survey(campaign, root).work()[0]).save(root / START_FILE)
    except OSError as error:
        raise InputError(f"{root}: cannot be used as the run folder: {error.strerror}") from None
    return lock


def _store(campaign: Campaign, root: Path) -> None:
    stored = root / CAMPAIGN_FILE
    if stored.exists():
        if Campaign.load(stored).model_dump() == campaign.model_dump():
            return  # the file keeps its date, so that a finished run has nothing to do
        # Until the run ends, these would pass for its results. One that is its input must stay.
        inputs = {os.path.realpath(user_path(text)) for text in campaign.settings.molecules}
        for path in (root / SUMMARY_FILE, root / REPORT_FILE):
            if os.path.realpath(path) not in inputs:
                path.unlink(missing_ok=True)
    write_text(stored, campaign.model_dump_json(indent=1))


def is_live(root: Path) -> bool:
    try:
        lock = take_lock(root / LOCK_FILE, wait=False)
    except PermissionError:  # someone else's folder
        return False
    if lock is not None:
        os.close(lock)
    return lock is None
