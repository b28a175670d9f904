"""The report's answer to the paper's question: the block LMI against the vertex LMIs."""

import pytest
from records import record, stored

import zonobench
from benchmarks.tools import bench
from zonobench.reporting.analysis import cost_sentences
from zonobench.reporting.analysis.costs import costs_of, doubled
from zonobench.reporting.analysis.grouping import labelled
from zonobench.reporting.analysis.points import points_of
from zonobench.reporting.figures.cost import cost_figure
from zonobench.reporting.loading.frames import load_flat
from zonobench.reporting.tables.cost_table import cost_table

SLOWER = {"csdp": 1, "clarabel": 3}
SKIPPED = "it would pass the time limit of 2 s"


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
            ending = {"status": status, "message": SKIPPED * (status == "skipped")}
            records.append(made(m, slower * 2**m / 1e3, "vertex", solver, 2**m / 100, **ending))
        if m <= 9:
            records.append(made(m, 0.003 * m**2.5, "matrix", "clarabel-nochordal", 10 * m))
    return records


def costs(folder, records):
    rows = labelled(load_flat(stored(folder, records)))
    return costs_of(rows, points_of(rows))


def test_the_table_and_the_sentences_are_computed_from_the_records(tmp_path):
    found = costs(tmp_path, grid())
    table = cost_table(found)
    assert table.header[2:6] == ["time at m = 10", "memory", "time at m = 20", "memory"]
    assert [row[2:] for row in table.rows] == [
        ["10 ms", "500 kB", "10 ms", "500 kB", "the certificate", "the certificate"],
        ["30 ms", "1 MB", "50 ms", "1 MB", "20 %", "20 %"],
        ["1.02 s", "10.2 MB", "needs over 2 s at m = 11", "–", "nothing", "nothing"],
    ]
    assert cost_sentences.which_is_faster(found) == (
        "On csdp, the block LMI is faster than the 2ᵐ vertex LMIs from m = 4 on with scalar "
        "multipliers and from m = 5 on with matrix multipliers."
    )
    assert cost_sentences.details(found) == [
        "At m = 10 on csdp (1 plant), the vertex LMIs take 100 times the time and 20 times the "
        "memory of scalar multipliers, and 34 times the time and 10 times the memory of matrix "
        "multipliers.",
        "The block LMI is cheap only where a solver uses its sparsity. Without chordal "
        "decomposition, Clarabel's block LMI with matrix multipliers takes 8.7 times the time and "
        "30 times the memory at m = 9 (1 plant), and costs more than its vertex LMIs up to m = 6.",
    ]


def test_a_band_is_one_solvers_range_over_the_plants_and_the_legend_says_so(tmp_path):
    further = [
        made(m, 0.2, "matrix", "csdp", 1, seed=seed, gives_up=0.5, memory_bytes=None)
        for m in range(1, 21)
        for seed in (1, 2)
    ]
    picture = cost_figure(costs(tmp_path, [*grid(), *further]))
    time, _, loss = picture.figure.axes
    # Clarabel is faster for `matrix` now, but every line is still from CSDP.
    assert time.lines[1].get_ydata()[-1] == pytest.approx(0.002 ** (1 / 3))
    (band,) = time.collections
    heights = band.get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == pytest.approx((0.012, 0.2))
    assert list(loss.lines[1].get_ydata()) == [0.5] * 20
    (legend,) = picture.figure.legends
    assert legend.get_title().get_text() == "Solver: csdp"
    assert "range over the plants" in [text.get_text() for text in legend.texts]
    assert (
        "Each time is from 3 plants, but from 1 plant for scalar at m = 1 to 20, and 1 plant for "
        "vertex at m = 1 to 10. Memory is from 1 plant."
    ) in picture.caption


@pytest.mark.usefixtures("figures_unsaved")
def test_the_page_and_make_bench_open_on_the_same_answer(tmp_path):
    summary = zonobench.report(stored(tmp_path, grid())).with_name("summary.md")
    caption, table, *sentences = bench.findings(summary)
    assert caption == "On csdp: sparse, n = 4, p = 1; margin, mid accuracy"
    assert table.splitlines()[2].split()[:5] == ["matrix", "30", "ms", "1", "MB"]
    assert sentences[0] == f"- {cost_sentences.which_is_faster(costs(tmp_path, grid()))}"
    assert len(sentences) == 3
    text = summary.read_text()
    parts = ["| matrix |", sentences[0], "cost.png", "time.png", "memory.png", "map.png"]
    assert sorted(parts, key=text.index) == parts
    assert "estimate" not in text


def test_past_its_last_size_the_vertices_line_only_doubles_and_is_labelled_so(tmp_path):
    figure = cost_figure(costs(tmp_path, grid())).figure
    time, memory, _ = figure.axes
    for axes, last in ((time, 1.024), (memory, 10.24e6)):
        (ahead,) = (line for line in axes.lines if line.get_linestyle() == ":")
        assert list(ahead.get_xdata()) == list(range(10, 21))
        assert list(ahead.get_ydata()) == pytest.approx([last * 2**k for k in range(11)])
    assert figure.legends[0].texts[-1].get_text() == "plain doubling, not measured"


@pytest.mark.parametrize("status", ["timeout", "out_of_memory"])
@pytest.mark.parametrize("plants", [2, 25])
def test_no_point_is_the_mean_of_the_plants_that_stayed_within_a_limit(tmp_path, status, plants):
    records = [record(m, 1.0, "vertex", seed=seed) for m in (1, 2, 3) for seed in range(1, plants)]
    records += [record(1, 1.0, "vertex"), record(2, 0, "vertex", status=status)]
    records.append(record(3, 0, "vertex", status="skipped", message=SKIPPED))
    found = costs(tmp_path, records)
    assert found.points[["time", "memory"]].notna().sum(axis=1).tolist() == [2, 0, 0]
    assert found.points["is_marked"].tolist() == [False, True, False]
    assert len(found.line("vertex")) == 1
    assert list(cost_figure(found).figure.axes[0].lines[0].get_xdata()) == [1]


def test_time_limits_that_differ_are_all_stated(tmp_path):
    limits = {(1, "cube"): 0.25, (1, "lft"): 0.25, (1, "vertex"): 1.5, (2, "vertex"): 15}
    records = [record(m, 0.1, name, time_limit=limit) for (m, name), limit in limits.items()]
    caption = cost_figure(costs(tmp_path, records)).caption
    assert "1.5 s to 15 s for vertex, and 250 ms for cube and lft." in caption


def test_nothing_is_doubled_from_a_point_where_fixed_costs_still_matter():
    assert not doubled({1: 0.004, 4: 0.006, 6: 0.02}, 20)
    assert doubled({1: 0.004, 8: 0.1}, 10) == {8: 0.1, 9: 0.2, 10: 0.4}
    assert max(doubled({1: 0.004, 8: 0.1}, 1000)) == 20
    assert not doubled({1: 2e4, 8: 1e6}, 20, floor=1e5)


def test_a_block_lmi_that_is_not_faster_is_not_called_so(tmp_path):
    records = [made(m, 1.0, name, "csdp", 1) for m in (1, 2) for name in ("matrix", "vertex")]
    sentence = cost_sentences.which_is_faster(costs(tmp_path, records))
    assert sentence.startswith("With matrix multipliers, the block LMI on csdp is not clearly")


def test_memory_from_an_earlier_release_is_called_low(tmp_path):
    records = [record(m, 1.0, name) for m in (1, 2) for name in ("matrix", "vertex")]
    assert "an earlier release" in cost_figure(costs(tmp_path, records)).caption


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
def test_a_study_that_does_not_ask_the_question_gets_only_the_table(tmp_path, records):
    found = costs(tmp_path, records)
    assert not cost_sentences.which_is_faster(found)
    assert [row[2] for row in cost_table(found).rows] == ["1 s", "1 s"]
