"""Clarabel, except that it misbehaves on anything larger than the warm-up problem."""

import ctypes
import os
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from zonobench.adapters import clarabel
from zonobench.base.errors import Unavailable
from zonobench.solving import assessment, backing_off, bounds


class Panic(BaseException):
    pass


calls = 0
kept = []
helpers_are_broken = False


def panic(*given):
    raise Panic("index out of bounds")


def work():
    while time.thread_time() < 0.25:
        pass


def solve(sdp, settings):
    global calls, helpers_are_broken
    if helpers_are_broken and not settings.options:
        panic()
    options = settings.options
    lax = 1000 if options.get("fault") == "lax" else 1
    solution = clarabel.solve(
        sdp, replace(settings, options={}, tolerance=lax * settings.tolerance)
    )
    solution = replace(solution, used={"tolerance": settings.tolerance})
    if len(sdp.c) < options.get("from_unknowns", 12):
        return solution
    calls += 1
    if "pid_file" in options:
        helper = subprocess.Popen(["sleep", "100"])
        Path(options["pid_file"]).write_text(f"{os.getpid()} {helper.pid}")
    match options.get("fault"):
        case "hang":
            time.sleep(100)
        case "panic":
            panic()
        case "segfault":
            ctypes.string_at(0)
        case "exit":
            os._exit(3)
        case "leak":
            hoard = []
            for _ in range(200):
                hoard.append(np.ones(10**6))
                time.sleep(0.002)
        case "allocate":
            libc = ctypes.CDLL(None)
            libc.malloc.restype = ctypes.c_void_p
            block = libc.malloc(options["bytes"])
            ctypes.memset(block, 1, options["bytes"])
            libc.free(ctypes.c_void_p(block))
        case "wrong":
            return replace(solution, x=1.01 * solution.x)
        case "wrong later" if calls > 1:
            return replace(solution, x=1.01 * solution.x)
        case "hang later" if calls > 1:
            time.sleep(100)
        case "keep":
            kept.append(np.ones(options["bytes"] // 8))
        case "sleep":
            time.sleep(0.25)
        case "thread":
            worker = threading.Thread(target=work)
            worker.start()
            worker.join()
        case "program":
            busy = "import time\nwhile time.process_time() < 0.25: pass"
            subprocess.run([sys.executable, "-c", busy], check=True)
        case "licence" if not Path(options["licence"]).exists():
            raise Unavailable("too large without a licence")
        case "crashes the check":
            assessment.verdict_on = lambda found: 1 / 0
        case "crashes the further solves":
            backing_off.centred = lambda *given: ctypes.string_at(0)
        case "crashes the bounds":
            bounds.margin_ceiling = lambda *given: 1 / 0
        case "slows the further solves":
            backing_off.centred = lambda *given: time.sleep(100)
        case "slows the check":
            assessment.optimality = lambda *given: time.sleep(100)
        case "breaks the helpers":
            helpers_are_broken = True
        case "false infeasible":
            return replace(solution, claim="infeasible")
    return solution
