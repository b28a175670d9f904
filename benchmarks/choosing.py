"""Which cells of a curve get more work, judged by the Records that they have so far."""

from collections import defaultdict
from statistics import geometric_mean

from .cells import Cell
from .exchange import Fields
from .measuring import record_of
from .profiles import PROFILE

QUICK = 0.25  # seconds. A quicker solve is made on further plants too
VERTEX_GOAL = 12  # the m that the best solver of `vertex` is taken to


def _with_status(cells: list[Cell], *statuses: str) -> dict[Cell, Fields]:
    records = {cell: record_of(cell) for cell in cells if cell.case}
    return {cell: r for cell, r in records.items() if r and r["status"] in statuses}


def solved_quickly(cells: list[Cell]) -> list[Cell]:
    solved = _with_status(cells, "solved")
    return [cell for cell, record in solved.items() if min(record["samples"]) < QUICK]


def of_the_leaders(cells: list[Cell]) -> list[Cell]:
    """Keep the solved cells of each formulation's two best solvers: those that solved the most."""
    solved = _with_status(cells, "solved")
    times: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for record in solved.values():
        times[record["formulation"]][record["solver"]].append(min(record["samples"]))
    leaders = {
        formulation: sorted(own, key=lambda name: (-len(own[name]), geometric_mean(own[name])))[:2]
        for formulation, own in times.items()
    }
    return [cell for cell, r in solved.items() if r["solver"] in leaders[r["formulation"]]]


def rest_of_the_furthest_series(cells: list[Cell]) -> list[Cell]:
    """If `vertex` fell short of its goal, list the cells that its best solver did not solve."""
    own = [cell for cell in cells if cell.case and cell.case.formulation == "vertex"]
    stopped, solved = _with_status(own, "timeout", "skipped"), _with_status(own, "solved").values()
    at_the_goal = [record for record in stopped.values() if record["parameters"] == VERTEX_GOAL]
    is_reached = any(record["parameters"] == VERTEX_GOAL for record in solved)
    was_tried = any(record["time_limit"] >= PROFILE.overtime for record in at_the_goal)
    if is_reached or was_tried or not at_the_goal:
        return []

    def reach(solver: str) -> tuple[int, float]:
        ends = ((r["parameters"], -min(r["samples"])) for r in solved if r["solver"] == solver)
        return max(ends, default=(0, 0.0))

    best = max((record["solver"] for record in at_the_goal), key=reach)
    return [cell for cell, record in stopped.items() if record["solver"] == best]
