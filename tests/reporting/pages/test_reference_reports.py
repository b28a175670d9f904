"""What the reports of the stored reference run say."""

import re
from functools import cache
from statistics import geometric_mean

import pytest
from support import ROOT

import zonobench
from zonobench.base.units import format_seconds
from zonobench.reporting.blocks import Beside, Chart, Fold, Picture, Table
from zonobench.reporting.pages import study as study_page

pytestmark = pytest.mark.slow

RECORDS = ROOT / "results" / "records"


class Page:
    """A report's blocks, caught on their way to the disk."""

    def __init__(self, title, lead, sections):
        self.title, self.lead, self.sections = title, lead, [s for s in sections if s.blocks]
        self.blocks = [block for section in sections for block in self._within(section.blocks)]

    def _within(self, blocks):
        for block in blocks:
            yield block
            if isinstance(block, Fold | Beside):
                yield from self._within(block.blocks)

    def first(self, kind, name=None):
        return next(b for b in self.blocks if isinstance(b, kind) and name in (None, b.name))

    def table(self, first_words):
        tables = (block for block in self.blocks if isinstance(block, Table))
        return next(table for table in tables if table.caption.startswith(first_words))

    @property
    def chart_points(self):
        chart = next(block for block in self.blocks if isinstance(block, Chart))
        return [point for group in chart.content["groups"] for point in group["points"]]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    @cache
    def of(study):
        pages, out = [], tmp_path_factory.mktemp(study)

        def catch(folder, title, lead, sections, *others):
            pages.append(Page(title, lead, sections))
            return out / "index.html"

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(study_page, "write_page", catch)
            zonobench.report(RECORDS / study, out)
        return pages[0]

    return of


def vertex_line(picture):
    time = picture.figure.axes[0]
    measured = [line for line in time.lines if line.get_marker() == "D"]
    return dict(measured[0].get_xydata())


def test_the_readmes_picture_has_the_measured_wall(page):
    assert "results/reports/wall/figures/cost.png" in (ROOT / "README.md").read_text()
    picture = page("wall").first(Picture, "cost")
    assert "Every line is from clarabel" in picture.caption
    assert "At m = 19, vertex ends: over 600 s." in picture.caption
    assert max(vertex_line(picture).items()) == (18, pytest.approx(596, abs=1))


def test_figures_tables_and_the_chart_give_one_time_for_one_cell(page):
    cases = zonobench.load(RECORDS / "asv").query(
        "formulation == 'matrix' and solver == 'csdp' and parameters == 20 and goal == 'margin' "
        "and accuracy == 'mid' and states == 4 and not tiebreak"
    )
    assert len(cases) == 5
    mean, shown = geometric_mean(cases["time"]), page("asv")
    assert format_seconds(mean) != format_seconds(cases["time"].median())
    row = next(row for row in shown.first(Table, "cost").rows if row[0] == "matrix")
    assert row[4] == format_seconds(mean)
    main, each_solver = (shown.first(Picture, name).figure.axes for name in ("cost", "time"))
    for axes in (main[0], next(axes for axes in each_solver if axes.get_title() == "csdp")):
        line = next(line for line in axes.lines if line.get_marker() == "s")
        assert dict(line.get_xydata())[20] == pytest.approx(mean)
    cell = ("matrix", "csdp", 20, "mid")
    keys = ("formulation", "solver", "size", "accuracy")
    point = next(p for p in shown.chart_points if tuple(map(p.get, keys)) == cell)
    assert point["time"] == pytest.approx(mean)


def test_a_summary_names_its_commit_processor_and_day_and_has_no_empty_history(page):
    shown = page("asv")
    assert re.fullmatch(r"the benchmarks at commit \w{7}", shown.title)
    assert "History" not in [section.heading for section in shown.sections]
    for study in ("asv", "wall"):
        assert re.match(r"Measured on AMD EPYC.*, on 20\d\d-\d\d-\d\d", page(study).lead)


def test_the_terms_explain_each_formulation_goal_and_accuracy(page):
    (terms,) = next(s for s in page("solvers").sections if s.heading == "Terms").blocks
    words = {word for word, _ in terms.rows}
    assert words >= {"cuts", "cube", "lft", "margin", "gives up", "low accuracy", "high accuracy"}


@pytest.mark.parametrize(
    ("study", "ending"),
    [
        ("asv", "over 250 ms"),
        ("solvers", "over 3 s"),
        ("solvers", "needs over 2 GB"),
        ("states", "over its licence's 2000 variables and 2000 constraints"),
    ],
)
def test_the_table_and_the_chart_end_a_line_with_its_true_reason_and_limit(page, study, ending):
    tables = (block for block in page(study).blocks if isinstance(block, Table))
    cells = [
        cell for table in tables if table.name == "reach" for row in table.rows for cell in row
    ]
    ends = {cell.partition(", then ")[2] for cell in cells}
    assert ending in ends
    assert "skipped" not in ends
    assert ending in {
        point["cells"]["time"] for point in page(study).chart_points if point["marks"]
    }


def test_no_table_is_cut_short(page):
    tables = [block for block in page("solvers").blocks if isinstance(block, Table)]
    assert not [table.caption for table in tables if re.search("the first|the rest", table.caption)]
    failures = next(table for table in tables if "its message" in table.header)
    counted = sum(int(row[3].replace(",", "")) for row in failures.rows)
    assert len(failures.rows) > 40
    assert counted == zonobench.load(RECORDS / "solvers")["time"].isna().sum()


def test_listed_problems_have_one_ranking_a_picture_and_a_best_in_each_row(page):
    shown = page("large")
    assert "Overall speed" not in [b.title for b in shown.blocks if isinstance(b, Fold)]
    table = shown.first(Table, "problems")
    best = {row: (table.header[column], table.rows[row][column]) for row, column in table.bold}
    assert sorted(best) == list(range(12))
    assert not any("†" in cell for _, cell in best.values())
    winners = [row[1] for row in shown.table("The best solver").rows]
    assert [best[row][0] for row in range(12)] == winners
    assert len(shown.first(Picture, "problems").figure.axes[0].get_yticks()) == 12


def test_the_map_says_why_its_winner_is_not_the_quickest(page):
    tables = (block for block in page("solvers").blocks if isinstance(block, Table))
    assert [
        "matrix, m = 20",
        "qics, 229 ms",
        "clarabel, 101 ms",
        "It has no time on 1 of 8 plants, with the tie-breaks: inaccurate.",
    ] in [row for table in tables if table.caption.startswith("‡") for row in table.rows]


def test_the_picture_for_sdpt3_has_its_lines(page):
    findings = (ROOT / "docs" / "findings.md").read_text()
    assert "results/reports/octave/figures/time.png" in findings
    panels = {axes.get_title(): axes for axes in page("octave").first(Picture, "time").figure.axes}
    assert len([line for line in panels["sdpt3"].lines if len(line.get_xdata()) > 3]) == 3
