import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull
from support import corners, margin, varied_plant, varied_plants

from zonobench import InputError, make_plant


def from_vertices(vertices, Ts=0):
    n = vertices.shape[1]
    B = {"B_vertices": list(vertices[:, :, n:])} if vertices.shape[2] > n else {}
    return make_plant(A_vertices=list(vertices[:, :, :n]), Ts=Ts, **B)


@given(varied_plants(), st.sampled_from(["scalar", "cube", "cuts"]), st.integers(0, 99))
def test_a_box_given_by_its_corners_equals_the_box(made, formulation, seed):
    rng = np.random.default_rng(seed)
    listed = rng.permutation(np.vstack([corners(made), corners(made)[:2], made.centre[None]]))
    again = from_vertices(listed, made.Ts)
    assert again.vertices is None
    assert margin(again, formulation) == pytest.approx(margin(made, formulation), abs=1e-5)
    assert from_vertices(listed[::-1], made.Ts).hash == again.hash


def test_a_hexagon_is_a_zonotope_but_not_with_a_corner_moved():
    steps = np.array([[1, 0], [0.5, 1], [-0.7, 0.6]])
    sums = np.array(np.meshgrid(*3 * [[-1, 1]])).reshape(3, -1).T @ steps
    hexagon = sums[ConvexHull(sums).vertices][:, None, :]
    assert (from_vertices(hexagon).parameters, from_vertices(hexagon).vertices) == (3, None)
    hexagon[0] *= 1 + 1e-7
    assert len(from_vertices(hexagon).vertices) == 6


@pytest.mark.parametrize("kind", ["octahedron", "box less a corner", "box with a spike"])
def test_what_only_resembles_a_zonotope_keeps_its_vertices(kind):
    box = np.array(np.meshgrid(*3 * [[-1.0, 1]])).reshape(3, -1).T
    points = {
        "octahedron": np.vstack([np.eye(3), -np.eye(3)]),
        "box less a corner": box[1:],
        "box with a spike": np.vstack([box, [[1.01, 0, 0], [-1.01, 0, 0]]]),
    }[kind]
    assert len(from_vertices(points[:, None, :]).vertices) == len(points)


@given(st.integers(0, 999), st.integers(3, 7), st.booleans())
def test_a_polytope_is_exact_by_vertex_and_cuts_and_enclosed_in_its_affine_hull(
    seed, count, discrete
):
    around = varied_plant(seed, 3, 4, 1, [1, 2, 3, 1], discrete, True)
    weights = np.random.default_rng(seed).uniform(-1, 1, (count, 4))
    made = from_vertices(
        around.centre + np.tensordot(weights, around.joint_generators, 1), around.Ts
    )
    assert made.parameters == min(count - 1, 4)
    assert abs(made.points).max() <= 1 + 1e-9
    t = {name: margin(made, name) for name in ("vertex", "cuts", "cube", "lft")}
    assert t["cuts"] == pytest.approx(t["vertex"], abs=1e-5)
    assert t["lft"] == pytest.approx(t["cube"], abs=1e-5)
    assert t["cube"] <= t["vertex"] + 1e-5


def test_bounds_on_b_add_a_parameter_for_each_entry_that_varies():
    B = {"B_lower": [0, 1], "B_upper": [0, 3], "Ts": 0}
    made = make_plant(A0=np.eye(2), A1=np.eye(2, k=1), **B)
    assert (made.parameters, sorted({*corners(made)[:, 1, 2]})) == (2, [1, 3])
    triangle = make_plant(A_vertices=[np.eye(2), np.eye(2, k=1), np.eye(2, k=-1)], **B)
    assert len(triangle.vertices) == 6


def test_a_descriptor_divides_a_b_and_the_disturbances_input():
    made = make_plant(
        descriptor=np.diag([2, 4]),
        A0=np.eye(2),
        A1=np.eye(2, k=1),
        B=[2, 2],
        B1=[4, 4],
        Bw=[1, 1],
        Ts=0,
    )
    assert np.hstack([made.A0, made.B, made.B_generators[0], made.E]).tolist() == [
        [0.5, 0, 1, 2, 0.5],
        [0, 0.25, 0.5, 1, 0.25],
    ]


def test_vertices_that_do_not_pair_are_refused():
    with pytest.raises(InputError, match="3 A_vertices but 2 B_vertices"):
        make_plant(A_vertices=[[[1]], [[2]], [[3]]], B_vertices=[[[1]], [[2]]])
