from dataclasses import replace

import control
import numpy as np
import pytest
from support import margin, plant, solve, solve_without_bounds

import zonobench
from zonobench import InputError, Plant, generate, make_plant
from zonobench.inputs.plants.plant import scaled
from zonobench.lmi.vertices import combine, sign_vectors


def test_a_seed_gives_the_same_plant_everywhere():
    assert generate(20).hash == "c14b8b6db48004dc"
    assert generate(6, family="chain", seed=3).hash == "ddb0e3436c82ed10"
    assert generate(5, family="rank-one").hash == "7e183c54b2088ed7"
    assert generate(5, family="rank-one-discrete").hash == "97ccc9001965047d"
    assert generate(20, seed=1).hash != generate(20).hash


@pytest.mark.parametrize(("n", "p"), [(1, 1), (4, 1), (5, 1), (6, 2), (7, 7), (12, 3)])
def test_sparse_plants_are_unstable_controllable_and_sparse(n, p):
    for seed in range(5):
        made = generate(16, states=n, inputs=p, seed=seed)
        modes = np.linalg.eigvals(made.A0)
        assert modes.real.max() > 0
        for mode in modes:
            assert np.linalg.matrix_rank(np.hstack([made.A0 - mode * np.eye(n), made.B])) == n
        assert np.linalg.matrix_rank(made.B) == p
        assert np.count_nonzero(made.generators, axis=(1, 2)).max() <= 3
        couplings = np.abs(made.generators).reshape(16, -1).argmax(axis=1)
        assert len(set(couplings)) == min(16, n * n)


@pytest.mark.parametrize("seed", range(10))
def test_sparse_uncertainty_matters_but_is_not_hopeless(seed):
    nominal = margin(scaled(generate(1, seed=seed), 0), "matrix")
    for m in range(1, 21):
        record = solve_without_bounds(generate(m, seed=seed), "cube")  # which equals `matrix`
        assert (record.status, record.certified) == ("solved", True)
        assert 0.3 * nominal < record.objective < 0.8 * nominal


def test_a_chain_is_passive_for_all_its_parameters_and_can_be_certified():
    chain = generate(10, family="chain", states=6)
    loops = combine(chain.A0, chain.generators, sign_vectors(10))
    assert np.linalg.eigvals(loops).real.max() < 0
    assert solve(chain, goal="stabilize").certified
    with pytest.raises(InputError, match="need 8 states"):
        generate(11, family="chain", states=6)


def test_the_built_in_plant_is_the_papers():
    built_in = zonobench.read_plant("two-mass")
    assert replace(built_in, u_max=None, x0=None).hash == plant("two-mass").hash


def test_interval_bounds_map_onto_the_unit_box():
    made = make_plant(A0=[[1.0]], A1=[[2.0]], A2=[[10.0]], B=[1], bounds=[[0, 1], [-1, 3]])
    assert sorted(combine(made.A0, made.generators, sign_vectors(2)).ravel()) == [-9, -7, 31, 33]


def test_a_parameter_zonotope_may_have_more_generators_than_parameters():
    rng = np.random.default_rng(0)
    A0, A, centre, G = (rng.normal(size=shape) for shape in [(3, 3), (2, 3, 3), 2, (5, 2)])
    made = make_plant(A0=A0, generators=A, B=np.ones(3), rho_center=centre, rho_generators=G)
    d = rng.uniform(-1, 1, (4, 5))
    assert np.allclose(combine(made.A0, made.generators, d), combine(A0, A, centre + d @ G))


def test_an_interval_matrix_has_one_generator_for_each_uncertain_entry():
    lower, upper = np.array([[0, 1], [-3, -1]]), np.array([[0, 1], [-1, 0]])
    made = make_plant(A_lower=lower, A_upper=upper, B=[0, 1])
    corners = combine(made.A0, made.generators, sign_vectors(made.parameters))
    assert made.parameters == 2
    assert np.array_equal(corners.min(axis=0), lower)
    assert np.array_equal(corners.max(axis=0), upper)


def test_state_space_models_bring_their_sample_time_and_a_list_of_them_is_vertices():
    two, f4e = plant("two-mass"), plant("f4e")
    model = control.ss(two.A0, two.B, np.eye(4), 0)
    assert make_plant(model, generators=two.generators).hash == two.hash
    assert make_plant(model.sample(0.1), generators=two.generators).Ts == 0.1
    flights = [control.ss(v[:, :3], v[:, 3:], np.eye(3), 0) for v in f4e.vertices]
    assert make_plant(flights).hash == f4e.hash
    assert make_plant([control.ss(m.A, m.B, m.C, 0, True) for m in flights]).Ts == 1
    with pytest.raises(InputError, match="differ in their sample times"):
        make_plant([flights[0], flights[1].sample(0.1)])
    with pytest.raises(InputError, match="gives Ts too"):
        make_plant(model, generators=two.generators, Ts=0.1)


def test_the_b_of_a_generator_model_is_not_dropped():
    nominal, varying = (control.ss([[a]], [[b]], [[1]], 0) for a, b in ((1, 2), (0.1, 0.5)))
    assert make_plant(nominal, generators=[varying]).B_generators.item() == 0.5
    with pytest.raises(InputError, match="two readings"):
        make_plant(nominal, generators=[nominal])
    assert make_plant(nominal, generators=[nominal], B_generators=[]).B_generators is None


@pytest.mark.parametrize("family", ["rank-one", "rank-one-discrete"])
@pytest.mark.parametrize(("m", "n", "p"), [(1, 1, 1), (8, 4, 1), (20, 5, 2), (8, 8, 2)])
def test_rank_one_plants_are_unstable_vary_b_and_can_be_certified(family, m, n, p):
    made = generate(m, states=n, inputs=p, family=family)
    modes = np.linalg.eigvals(made.A0)
    assert (abs(modes).max() > 1) if made.Ts else (modes.real.max() > 0)
    assert (np.linalg.matrix_rank(made.joint_generators) == 1).all()
    assert made.B_generators.any()
    assert solve(made, "lft").certified


@pytest.mark.parametrize("formulation", ["matrix", "cube", "vertex", "cuts", "lft"])
@pytest.mark.parametrize("name", ["two-mass", "six-state-two-input", "integrators"])
def test_bad_units_cost_no_certificate_and_the_gain_is_in_them(name, formulation):
    good = Plant(np.eye(4, k=1), [0.2 * np.eye(4, k=1)], np.eye(4)[3])
    good = good if name == "integrators" else plant(name)
    units = np.array([1e4, 1, 1e-4, 1, 1, 1e4])[: good.states, None]
    bad = Plant(good.A0 * units / units.T, good.generators * units / units.T, good.B * units)
    record = solve(bad, formulation, goal="stabilize")
    assert (record.status, record.certified) == ("solved", True)
    closed = good.A0 + good.B @ (np.array(record.gain) * units.T)
    loops = combine(closed, good.generators, sign_vectors(good.parameters))
    assert np.linalg.eigvals(loops).real.max() < 0


@pytest.mark.parametrize("goal", ["margin", "stabilize", "hinf"])
def test_an_unstabilisable_plant_is_told_so(goal):
    record = solve(Plant(np.diag([2.0, -1.0]), [0.1 * np.eye(2)], [0, 1]), goal=goal)
    assert record.status in ("solved", "infeasible")
    assert not record.certified
    assert "not stabilisable: no input moves the eigenvalue 2 " in record.message
