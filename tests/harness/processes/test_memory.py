"""The memory meter against blocks of known size, and against profilers on real solvers."""

import json
import os
import re
import signal
import subprocess
import sys
from dataclasses import replace

import pytest
from support import installed, program, solve

import zonobench
from zonobench.adapters.table import SOLVERS, Solver
from zonobench.harness.processes.host import hosts

TINY = zonobench.generate(1, states=2)  # whose own solve takes some 25 kB
SIZES = [200_000, 500_000, 10**6, 3 * 10**6, 10**7, 10**8]

BLOCK_PROGRAM = """
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
int main(int count, char **words) {
    size_t size = atol(words[1]);
    char *block = memset(malloc(size), 1, size);
    if (!strcmp(words[2], "free")) free(block);
    if (!strcmp(words[2], "wait")) { dprintf(1, "%d\\n", getpid()); pause(); }
    if (!strcmp(words[2], "crash")) { usleep(200000); *(volatile char *)0 = 1; }
    return 0;
}
"""

STACK_LIBRARY = """
#include <alloca.h>
#include <pthread.h>
#include <string.h>
void *on_the_stack(void *size) { memset(alloca((size_t)size), 1, (size_t)size); return 0; }
void in_a_thread(void *size) {
    pthread_t thread;
    pthread_create(&thread, 0, on_the_stack, size);
    pthread_join(thread, 0);
}
"""

# A growing vector reserves up to twice what it holds. A profiler counts the reserve and the meter
# does not, unless it lands on used pages. With this preloaded, both count the same bytes.
WRITING_REALLOC = """
#include <malloc.h>
#include <string.h>
void *__libc_realloc(void *, size_t);
__attribute__((constructor)) static void on_own_pages(void) { mallopt(M_MMAP_THRESHOLD, 65536); }
void *realloc(void *old, size_t size) {
    size_t kept = old ? malloc_usable_size(old) : 0;
    char *grown = __libc_realloc(old, size);
    if (grown && size > kept) memset(grown + kept, 1, size - kept);
    return grown;
}
"""

# memray counts what is asked of malloc, mmap and Python's allocator, and not pages.
BY_MEMRAY = """
import json, sys, memray, zonobench
from zonobench.solving.build_and_solve import attempt
from zonobench.solving.case import Options, make_case

def traced(formulation, m):
    case = make_case(zonobench.generate(m), Options(solver=sys.argv[1], formulation=formulation))
    file, kind = f"{formulation}-{m}.bin", memray.FileFormat.AGGREGATED_ALLOCATIONS
    with memray.Tracker(file, trace_python_allocators=True, file_format=kind):
        attempt(case)
    held = memray.FileReader(file).get_high_watermark_allocation_records()
    return sum(record.size for record in held)

for formulation, m in json.loads(sys.argv[2]):
    traced(formulation, m + 1)  # BLAS reserves its buffer, and Python its tables for tracing
    print(traced(formulation, m))
"""


def about(size):
    return pytest.approx(size, rel=0.1, abs=100_000)


@pytest.fixture
def with_block(monkeypatch):
    monkeypatch.setitem(SOLVERS, "block", Solver("block_solver", "clarabel"))

    def measured(way, size, **options):
        record = solve(TINY, solver="block", options={"way": way, "bytes": size, **options})
        assert record.status == "solved", record.message
        return record

    return measured


@pytest.fixture(scope="module")
def block_program(tmp_path_factory):
    file = tmp_path_factory.mktemp("block") / "block"
    line = [program("cc"), "-O0", "-x", "c", "-", "-o", file]
    subprocess.run(line, input=BLOCK_PROGRAM, text=True, check=True)
    return str(file)


@pytest.mark.parametrize(
    "way", ["malloc", "numpy", "private map", "shared map", "mapped over", "pieces", "thread"]
)
def test_a_block_that_a_library_takes_and_releases(with_block, way):
    assert [with_block(way, size).memory_bytes for size in SIZES] == list(map(about, SIZES))


@pytest.mark.parametrize("ending", ["free", "exit"])
def test_a_block_that_a_program_takes(with_block, block_program, ending):
    records = [
        with_block("program", size, command=[block_program, str(size), ending]) for size in SIZES
    ]
    assert [record.memory_bytes for record in records] == list(map(about, SIZES))


@pytest.mark.parametrize(
    ("start", "ending"),
    [
        ('exec "$@"', signal.SIGTERM),
        ('exec "$@"', signal.SIGKILL),
        ('"$@" &', signal.SIGTERM),  # its parent is gone
        ('setsid "$@" &', signal.SIGKILL),
    ],
)
def test_a_block_of_a_program_that_is_ended(with_block, block_program, start, ending):
    for size in (10**6, 10**8):
        command = ["sh", "-c", start, "sh", block_program, str(size), "wait"]
        record = with_block("ended program", size, command=command, signal=int(ending))
        assert record.memory_bytes == pytest.approx(size, rel=0.1, abs=300_000)  # with the shell's


def test_a_block_of_a_program_that_crashes(with_block, block_program):
    command = ["sh", "-c", '"$@"; true', "sh", block_program, str(10**8), "crash"]
    assert with_block("program", 10**8, command=command).memory_bytes == about(10**8)


@pytest.mark.parametrize("way", ["stack", "thread's stack"])
def test_a_block_on_a_stack(with_block, tmp_path, way):
    line = [program("cc"), "-O0", "-shared", "-fPIC", "-x", "c", "-", "-o", tmp_path / "stack.so"]
    subprocess.run(line, input=STACK_LIBRARY, text=True, check=True)
    record = with_block(way, 6 * 10**6, library=str(tmp_path / "stack.so"))
    assert record.memory_bytes == about(6 * 10**6)


def test_sdpa_keeps_nothing_on_the_stacks_at_which_it_is_not_paused(monkeypatch):
    program("sdpa")
    made = zonobench.generate(20)
    unpaused = solve(made, solver="sdpa").memory_bytes
    monkeypatch.setitem(SOLVERS, "sdpa", replace(SOLVERS["sdpa"], has_brief_threads=False))
    assert solve(made, solver="sdpa").memory_bytes == about(unpaused)


@pytest.mark.parametrize("way", ["private workspace", "shared workspace", "fork that forks"])
def test_a_block_that_forked_workers_fill(with_block, way):
    assert with_block(way, 10**8).memory_bytes == about(10**8)


@pytest.mark.parametrize("meter", ["exact", "rough"])
@pytest.mark.slow
def test_a_forked_worker_is_held_to_the_limit(with_block, monkeypatch, new_hosts, meter):
    monkeypatch.setenv("ZONOBENCH_MEMORY_METER", meter)
    options = {"way": "private workspace", "bytes": 10**9}
    record = solve(TINY, solver="block", options=options, memory_limit="100MB")
    assert record.status == "out_of_memory"


@pytest.mark.slow
def test_a_block_that_octave_takes(toolbox):
    records = [solve(TINY, solver="sedumi", options={"maxiter": 0, "denq": size}) for size in SIZES]
    assert [record.memory_bytes for record in records] == list(map(about, SIZES))


def test_a_fork_is_not_charged_with_its_parents_pages(with_block):
    assert with_block("fork", 3 * 10**7).memory_bytes == about(3 * 10**7)


def test_what_is_reserved_and_never_used_does_not_count(with_block):
    assert with_block("untouched map", 10**8).memory_bytes == about(0)


def test_thousands_of_releases_are_measured_too(with_block):
    assert with_block("private map", 500_000, times=1000).memory_bytes == about(500_000)


def test_what_a_plug_in_reports_of_another_process_counts_once(with_block, block_program):
    size = 10**7
    assert with_block("malloc", size, reported=size).memory_bytes == about(2 * size)
    own_program = with_block(
        "program", size, command=[block_program, str(size), "free"], reported=size
    )
    assert own_program.memory_bytes == about(size)


def test_the_kernels_counters_are_not_trusted(with_block, without):
    without("precise_counters")
    assert [with_block("private map", size).memory_bytes for size in SIZES] == [*map(about, SIZES)]


def test_the_rough_meter_can_be_asked_for(with_block, monkeypatch, new_hosts):
    monkeypatch.setenv("ZONOBENCH_MEMORY_METER", "rough")
    record = with_block("malloc", 10**8)
    assert (record.memory_meter, record.memory_bytes) == ("rough", about(10**8))


def test_imports_are_not_in_the_memory():
    assert solve("two-mass", solver="cvxpy-clarabel").memory_bytes < 5e6


@pytest.mark.parametrize(
    ("solver", "cells"),
    [
        ("csdp", [("scalar", 10), ("scalar", 20), ("matrix", 18), ("vertex", 9)]),
        ("clarabel", [("scalar", 5), ("vertex", 8)]),
        ("cvxopt", [("cube", 14), ("matrix", 10)]),
    ],
)
@pytest.mark.usefixtures("new_hosts")
@pytest.mark.slow
def test_a_library_agrees_with_memray(tmp_path, solver, cells):
    assert by_our_meter(installed(solver), cells) == by_memray(tmp_path, solver, cells)


@pytest.mark.slow
def test_a_library_with_growing_vectors_agrees_with_memray(tmp_path, monkeypatch, new_hosts):
    """Clarabel's merging of cliques holds two vectors of 317 kB, with 524 kB reserved for each."""
    cells = [("scalar", 20), ("matrix", 20)]
    expected = by_memray(tmp_path, "clarabel", cells)
    line = [program("cc"), "-shared", "-fPIC", "-x", "c", "-", "-o", tmp_path / "realloc.so"]
    subprocess.run(line, input=WRITING_REALLOC, text=True, check=True)
    monkeypatch.setenv("LD_PRELOAD", str(tmp_path / "realloc.so"))
    assert by_our_meter("clarabel", cells) == expected


def by_memray(folder, solver, cells):
    line = [sys.executable, "-c", BY_MEMRAY, solver, json.dumps(cells)]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=True)
    return [about(int(count)) for count in done.stdout.split()]


def by_our_meter(solver, cells):
    found = []
    for name, m in cells:
        hosts().close()  # earlier jobs shift the heap, and with it the pages that a solve touches
        found.append(solve(zonobench.generate(m), name, solver=solver).memory_bytes)
    return found


@pytest.mark.slow
def test_a_program_agrees_with_massif(tmp_path, with_block):
    zonobench.export(zonobench.generate(10), tmp_path / "p.dat-s", formulation="vertex")
    csdp = [program("csdp"), str(tmp_path / "p.dat-s")]
    (tmp_path / "param.csdp").write_text("maxiter=1\n")
    massif = [program("valgrind"), "--tool=massif", "--massif-out-file=heap", "--peak-inaccuracy=0"]
    variables = {key: value for key, value in os.environ.items() if key != "OPENBLAS_CORETYPE"}
    subprocess.run([*massif, *csdp], cwd=tmp_path, env=variables, capture_output=True, timeout=60)
    sizes = r"mem_heap_B=(\d+)\nmem_heap_extra_B=(\d+)"
    snapshots = re.findall(sizes, (tmp_path / "heap").read_text())
    heap = max(int(asked) + int(padding) for asked, padding in snapshots)
    assert with_block("program", 0, command=csdp).memory_bytes == about(heap)
