"""A small disk to fill: a tmpfs in a mount namespace that only this run can see."""

import errno
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_INSIDE = "FAULTS_HAVE_OWN_MOUNTS"
_BYTES = 400 * 2**20


def enter_namespace() -> bool:
    """Starts this program again inside one. False where the system allows none."""
    as_user = ["--map-current-user", "--keep-caps"] if os.geteuid() else []
    unshare = ["unshare", "--mount", *as_user]
    is_wanted = _INSIDE not in os.environ and shutil.which("unshare")
    if is_wanted and not subprocess.run([*unshare, "true"], capture_output=True).returncode:
        os.execvpe("unshare", [*unshare, sys.executable, *sys.orig_argv[1:]], os.environ | {_INSIDE: "1"})
    return _INSIDE in os.environ


@contextmanager
def mounted(folder: Path) -> Iterator[None]:
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={_BYTES}", "tmpfs", folder], check=True)
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(folder: Path) -> Iterator[None]:
    if shutil.disk_usage(folder).total > _BYTES:
        raise RuntimeError(f"{folder} is not the run's own small disk")
    ballast = folder / "ballast"
    try:
        with ballast.open("wb", buffering=0) as opened:
            try:
                while True:
                    opened.write(bytes(2**20))
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise
        yield
    finally:
        ballast.unlink()
