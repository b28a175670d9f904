"""asv, with its machine file in the working folder, its tables in a log, and nothing left behind.

asv keeps a machine's description in the home folder, where it would become the default of the
user's other projects. Running this module is running `asv` without that.
"""

import os
import re
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

FOLDER = Path(".asv")

_STEP = re.compile(r"(?:\[ *([\d.]+)%\] )?·+ (.*)")
_OF_INTEREST = re.compile(r"Running|For \S+ commit|Measuring|Counting|Creating|Installing|Building")
_LIFELINE = "ZONOBENCH_ASV_LIFELINE"  # a pipe that closes when the caller ends, however it ends


def run_asv(arguments: list[str], log: Path, progress: Callable[[int, str], None]) -> int:
    """Run asv, and call `progress` with the percentage and asv's words at each step."""
    FOLDER.mkdir(exist_ok=True)
    theirs, ours = os.pipe()
    with (
        TemporaryDirectory(prefix="zb-", ignore_cleanup_errors=True) as scratch,
        log.open("w", encoding="utf-8", buffering=1) as file,
        subprocess.Popen(
            [sys.executable, "-u", "-P", "-m", __name__, *arguments, "--show-stderr"],
            env=os.environ | {_LIFELINE: str(theirs), "TMPDIR": scratch},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            pass_fds=[theirs],
            start_new_session=True,  # Ctrl-C reaches the caller alone, who then closes the pipe
        ) as asv,
    ):
        try:
            os.close(theirs)
            for line in asv.stdout or ():
                file.write(line)
                if (step := _STEP.match(line)) and _OF_INTEREST.match(step[2]):
                    progress(int(float(step[1] or 0)), step[2].strip())
            asv.wait()
        finally:
            os.close(ours)
            asv.wait()
    return asv.returncode


def tail(log: Path, lines: int = 25) -> str:
    return "\n".join(log.read_text(encoding="utf-8").splitlines()[-lines:])


def _end_with_the_caller(lifeline: int) -> None:
    """Wait until the caller has gone, and then kill all of asv's processes.

    Each has a group of its own, so no one signal would reach them all.
    """
    os.read(lifeline, 1)
    stopped: set[psutil.Process] = set()
    # They are stopped first, since one whose parent has died could no longer be found.
    while running := set(psutil.Process().children(recursive=True)) - stopped:
        stopped |= running
        for process in running:
            with suppress(psutil.Error):
                process.suspend()
    for process in stopped:
        with suppress(psutil.Error):
            process.kill()
    os._exit(1)


def main() -> None:
    from asv.machine import Machine, MachineCollection
    from asv.main import main as asv_main

    if lifeline := os.environ.pop(_LIFELINE, None):
        threading.Thread(target=_end_with_the_caller, args=[int(lifeline)], daemon=True).start()
    users, ours = (
        Path(MachineCollection.get_machine_file_path()),
        FOLDER.absolute() / "machine.json",
    )
    FOLDER.mkdir(exist_ok=True)
    if not ours.exists() and users.exists():
        ours.write_bytes(users.read_bytes())  # so that plain asv files its results with ours
    MachineCollection.get_machine_file_path = staticmethod(lambda: str(ours))
    if not ours.exists():
        defaults = Machine.get_defaults()
        MachineCollection.save(defaults["machine"], defaults)
    asv_main()


if __name__ == "__main__":
    main()
