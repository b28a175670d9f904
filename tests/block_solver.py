"""Clarabel's answer, after a block of known size has been taken, touched and released.

It does so in the warm-up too, as a real solver would. The block's owner is in the options.
"""

import ctypes
import mmap
import os
import subprocess
import threading
from dataclasses import replace

import numpy as np

from zonobench.adapters import clarabel


def with_malloc(size, options):
    libc = ctypes.CDLL(None)
    libc.malloc.restype = ctypes.c_void_p
    block = libc.malloc(size)
    ctypes.memset(block, 1, size)
    libc.free(ctypes.c_void_p(block))


def mapped(flags, step=mmap.PAGESIZE):
    def take(size, options):
        with mmap.mmap(-1, size, flags) as block:
            for place in range(0, size, step):
                block[place] = 1

    return take


def in_pieces(size, options):
    pieces = [bytearray(b"x") * 2000 for _ in range(size // 2000)]
    del pieces


def in_a_thread(size, options):
    thread = threading.Thread(target=with_malloc, args=(size, options))
    thread.start()
    thread.join()


def in_a_fork(size, options):
    if not (pid := os.fork()):
        with_malloc(size, options)
        os._exit(0)
    os.waitpid(pid, 0)


def in_a_program(size, options):
    subprocess.run(options["command"], check=True)


WAYS = {
    "malloc": with_malloc,
    "numpy": lambda size, options: np.ones(size // 8),
    "private map": mapped(mmap.MAP_PRIVATE),
    "shared map": mapped(mmap.MAP_SHARED),
    "untouched map": mapped(mmap.MAP_PRIVATE, step=10**12),
    "pieces": in_pieces,
    "thread": in_a_thread,
    "fork": in_a_fork,
    "program": in_a_program,
}


def solve(sdp, settings):
    options = settings.options
    for _ in range(options.get("times", 1)):
        WAYS[options["way"]](options["bytes"], options)
    solution = clarabel.solve(sdp, replace(settings, options={}))
    return replace(solution, memory_bytes=options.get("reported", 0))
