"""The report's answer to the paper's question: the block LMI against the vertex LMIs."""

import pytest
from records import record, stored
from support import ROOT

import zonobench
from benchmarks.tools import bench
from zonobench.reporting import contest_tables, cost_sentences
from zonobench.reporting.cost_figure import cost_figure
from zonobench.reporting.costs import Cost, costs_of, estimated
from zonobench.reporting.frames import load_flat
from zonobench.reporting.grouping import labelled

SLOWER = {"csdp": 1, "clarabel": 3}


def made(m, seconds, formulation, solver, megabytes, **changes):
    changes = {"memory_bytes": int(1e6 * megabytes), "memory_meter": "exact"} | changes
    return record(m, seconds, formulation, solver, **changes)


def grid():
    """On CSDP the vertices take 2^m ms, scalar multipliers 10 ms and matrix ones 2m ms + 10 ms."""
    records = []
    for m in range(1, 21):
        for solver, slower in SLOWER.items():
            loss = 1.0 if m > 15 else 0.6
            records.append(made(m, slower * 0.01, "scalar", solver, 0.5, gives_up=loss))
            seconds = slower * (0.01 + 0.002 * m)
            records.append(made(m, seconds, "matrix", solver, slower, gives_up=m / 100))
            status = "solved" if m <= (10 if solver == "csdp" else 9) else "skipped"
            records.append(
                made(m, slower * 2**m / 1e3, "vertex", solver, 2**m / 100, status=status)
            )
        if m <= 9:
            records.append(made(m, 0.003 * m**2.5, "matrix", "clarabel-nochordal", 10 * m))
    return records


def costs(folder, records):
    return costs_of(contest_tables.places(labelled(load_flat(stored(folder, records)))))


def test_the_sentences_are_computed_from_the_records(tmp_path):
    assert cost_sentences.sentences(costs(tmp_path, grid())) == [
        "The block LMI is faster than the 2^m vertex LMIs from m = 4 on with scalar multipliers "
        "and from m = 5 on with matrix multipliers.",
        "At m = 10, the largest that both reach, the vertex LMIs take 1.02 s and 10.2 MB on csdp "
        "(1 plant): 100 times the time and 20 times the memory of scalar multipliers, and 34 times "
        "the time and 10 times the memory of matrix multipliers. At m = 20 they would take about "
        "17 minutes and 10 GB, which is an estimate from their growth so far. The time can be "
        "several times longer.",
        "Scalar multipliers take 10 ms and 500 kB on csdp (1 plant) at m = 20. With 1 plant at "
        "each of 20 sizes, they lose the certificate in 5 of 20 cases, and elsewhere give up 60 % "
        "of the exact answer at the median.",
        "Matrix multipliers take 50 ms and 1 MB on csdp (1 plant) at m = 20. With 1 plant at each "
        "of 20 sizes, they give up 10.5 % of the exact answer at the median, and 20 % at worst.",
        "The block LMI is cheap only where a solver uses its sparsity. Without chordal "
        "decomposition, Clarabel's block LMI with matrix multipliers takes 8.7 times the time and "
        "30 times the memory at m = 9 (1 plant), and costs more than its vertex LMIs up to m = 6.",
    ]


def test_the_sentences_and_the_figure_rest_on_every_plant_and_say_how_many(tmp_path):
    further = [
        made(m, 0.2, "matrix", "csdp", 1, seed=seed, gives_up=0.5, memory_bytes=None)
        for m in range(1, 21)
        for seed in (1, 2)
    ]
    found = costs(tmp_path, [*grid(), *further])
    assert found.curves["matrix"].lines["csdp"][20].seconds == pytest.approx(0.002 ** (1 / 3))
    assert found.curves["matrix"].best == "clarabel"
    only_csdp = costs(tmp_path, [r for r in (*grid(), *further) if r.solver == "csdp"])
    assert cost_sentences.sentences(only_csdp)[3] == (
        "Matrix multipliers take 126 ms and 1 MB on csdp (3 plants; memory on 1) at m = 20. With "
        "3 plants at each of 20 sizes, they give up 50 % of the exact answer at the median, and "
        "50 % at worst."
    )
    assert cost_figure("cost", "", only_csdp).caption.endswith(
        "Each time is from 3 plants, but from 1 plant for scalar at m = 1 to 20 and 1 plant for "
        "vertex at m = 1 to 10. Memory is from 1 plant."
    )


def test_the_page_and_make_bench_open_on_the_same_answer(tmp_path):
    summary = zonobench.report(stored(tmp_path, grid())).with_name("summary.md")
    expected = [f"- {sentence}" for sentence in cost_sentences.sentences(costs(tmp_path, grid()))]
    assert bench.findings(summary)[: len(expected)] == expected
    text = summary.read_text()
    assert text.index("figures/cost.png") < text.index("The block LMI") < text.index("map.png")
    page = (tmp_path / "index.html").read_text()
    assert "<span>17 minutes</span> <span>an estimate</span>" in page
    assert "<span>not run</span>" not in page


def test_the_figure_has_the_best_line_the_others_band_and_a_dashed_estimate(tmp_path):
    time, memory = cost_figure("cost", "", costs(tmp_path, grid())).figure.axes
    scalar, _, vertex, estimate = time.lines
    assert list(scalar.get_ydata()) == pytest.approx([0.01] * 20)
    assert time.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(0.03)
    assert (vertex.get_xdata()[-1], vertex.get_linestyle()) == (10, "-")
    assert (list(estimate.get_xdata()), estimate.get_linestyle()) == (list(range(10, 21)), "--")
    assert memory.lines[-1].get_ydata()[-1] == pytest.approx(2**20 * 1e4)
    assert [text.get_text() for axes in (time, memory) for text in axes.texts] == ["estimate"] * 2


def test_a_block_lmi_that_is_not_faster_is_not_called_so(tmp_path):
    records = [made(m, 1.0, name, "csdp", 1) for m in (1, 2) for name in ("matrix", "vertex")]
    first = cost_sentences.sentences(costs(tmp_path, records))[0]
    assert first.startswith("With matrix multipliers, the block LMI is not clearly faster")


def test_memory_from_an_earlier_release_is_called_low(tmp_path):
    records = [record(m, 1.0, name) for m in (1, 2) for name in ("matrix", "vertex")]
    assert "an earlier release" in cost_sentences.sentences(costs(tmp_path, records))[-1]


@pytest.mark.parametrize(
    "records",
    [
        [record(m, 1.0, name) for m in (1, 2) for name in ("scalar", "cuts")],
        [record(m, 1.0, name, family=None) for m in (1, 2) for name in ("scalar", "vertex")],
        [
            record(8, 1.0, name, states=n, plant=str(n))
            for n in (4, 8)
            for name in ("scalar", "vertex")
        ],
    ],
    ids=["no vertices", "named plants", "states vary"],
)
def test_a_study_that_does_not_ask_the_question_gets_no_answer(tmp_path, records):
    assert costs(tmp_path, records) is None


def test_an_estimate_at_least_doubles_and_needs_three_sizes():
    flat = {m: Cost(1.0, None) for m in (2, 4, 6)}
    assert estimated(flat, 8) == {7: Cost(2.0, None), 8: Cost(4.0, None)}
    assert max(estimated(flat, 1000)) == 20
    assert not estimated({m: flat[m] for m in (2, 4)}, 8)


@pytest.mark.parametrize(("solver", "last", "miss"), [("clarabel", 18, 0.5), ("csdp", 16, 2.7)])
def test_the_estimate_from_m_12_is_as_good_as_the_findings_say(solver, last, miss):
    wall = load_flat(ROOT / "results" / "records" / "wall")
    measured = costs_of(contest_tables.places(labelled(wall))).vertex.lines[solver]
    estimate = estimated({m: cost for m, cost in measured.items() if m <= 12}, max(measured))
    assert list(estimate) == list(range(13, last + 1))
    for m, cost in estimate.items():
        assert cost.memory == pytest.approx(measured[m].memory, rel=0.04)
    ratios = [measured[m].seconds / cost.seconds for m, cost in estimate.items()]
    assert ratios[-1] == pytest.approx(miss, abs=0.05)
    assert max(ratios, key=lambda ratio: max(ratio, 1 / ratio)) == ratios[-1]
