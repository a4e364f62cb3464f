"""A lock for file systems that have none: a file that names its holder, who keeps touching it."""

import atexit
import contextlib
import os
import socket
import threading
import time
import uuid
from pathlib import Path
from typing import NamedTuple

BEAT_S = 5.0
ABANDONED_AFTER_S = 120.0  # NFS may show a file's time a minute late
SETTLE_S = 1.0  # for another process that takes over the same abandoned lease

_changing = threading.Lock()


class Holder(NamedTuple):
    machine: str
    process: str
    descriptor: str
    token: str


def take_lease(lock: Path, descriptor: int) -> bool:
    """As with a kernel's lock, it is held for as long as `descriptor`, on `lock`, stays open."""
    lease = _lease_of(lock)
    mine = Holder(_machine(), str(os.getpid()), str(descriptor), uuid.uuid4().hex)
    with _changing:
        try:
            with lease.open("x") as stream:
                stream.write(" ".join(mine))
        except FileExistsError:
            holder = _holder(lease)
            if not _abandoned(lock, holder, mine):
                return False
            lease.write_text(" ".join(mine))
            time.sleep(SETTLE_S)
            if _holder(lease) != mine:
                return False
    atexit.register(_give_up, lease, mine)
    threading.Thread(target=_keep, args=(lock.absolute(), mine), daemon=True).start()
    return True


def end_lease(lock: Path, descriptor: int) -> None:
    """Spares those who wait the time that it takes to notice a closed descriptor."""
    holder = _holder(_lease_of(lock))
    if holder and holder[:3] == (_machine(), str(os.getpid()), str(descriptor)):
        _give_up(_lease_of(lock), holder)


def _lease_of(lock: Path) -> Path:
    return lock.absolute().with_name(f"{lock.name}.lease")


def _machine() -> str:
    """Within it, a process number means one process."""
    with contextlib.suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{socket.gethostname()}/{boot}/{Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()


def _holder(lease: Path) -> Holder | None:
    try:
        return Holder(*lease.read_text().split())
    except (OSError, TypeError):  # gone, or not written yet
        return None


def _has_open(holder: Holder, lock: Path) -> bool:
    try:
        return lock.samefile(f"/proc/{holder.process}/fd/{holder.descriptor}")
    except FileNotFoundError:
        return False


def _abandoned(lock: Path, holder: Holder | None, mine: Holder) -> bool:
    if holder and holder.machine == mine.machine and "/" in mine.machine:
        with contextlib.suppress(PermissionError):  # another user's process
            return holder[:3] == mine[:3] or not _has_open(holder, lock)
    try:
        lock.touch()  # the file server's clock, which need not be ours
        return lock.stat().st_mtime - _lease_of(lock).stat().st_mtime > ABANDONED_AFTER_S
    except FileNotFoundError:
        return False


def _keep(lock: Path, mine: Holder) -> None:
    lease = _lease_of(lock)
    while True:
        time.sleep(BEAT_S)
        with contextlib.suppress(OSError):
            if not _has_open(mine, lock) or _holder(lease) not in (mine, None):
                return _give_up(lease, mine)
            os.utime(lease)


def _give_up(lease: Path, mine: Holder) -> None:
    with _changing, contextlib.suppress(OSError):
        if _holder(lease) == mine:
            lease.unlink()
