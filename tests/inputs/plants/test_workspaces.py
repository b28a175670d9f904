"""Workspaces as their authors save them: each variable is understood, refused, or unrelated."""

import json

import h5py
import hdf5storage
import numpy as np
import pytest
from scipy.io import savemat
from scipy.io.matlab import MatlabObject
from support import cells, command, plant

import zonobench
from zonobench import InputError, read_plant
from zonobench.base.names import PLANTS

pytestmark = pytest.mark.filterwarnings("ignore:ignored variables")

SATELLITE = {k: np.array(v) for k, v in json.loads(PLANTS["satellite"].read_text()).items()}
F4E, ANTENNA, ACC = plant("f4e"), plant("antenna"), plant("acc")
SIMPLE = {
    "A0": np.array([[0, 1], [-1, 0.1]]),
    "A1": np.array([[0, 0], [-0.5, 0]]),
    "B": [[0], [1.0]],
}
SQUARE = np.array([[1.0, 2], [0, 3]])


def saved(folder, content, version="5"):
    file = folder / ("p.npz" if version == "npz" else "p.mat")
    if version == "7.3":
        arrays = {k: np.array(v) if isinstance(v, list) else v for k, v in content.items()}
        hdf5storage.savemat(str(file), arrays, store_python_metadata=False)
    else:
        np.savez(file, **content) if version == "npz" else savemat(file, content)
    return file


def numbered(letter, matrices):
    return {f"{letter}{i}": X for i, X in enumerate(matrices, 1)}


def structs(made):
    array = np.empty((1, len(made.vertices)), dtype=[("A", object), ("B", object)])
    array[0] = [(v[:, :3], v[:, 3:]) for v in made.vertices]
    return array


As, Bs = F4E.vertices[:, :, :3], F4E.vertices[:, :, 3:]
sampled = {"A0": ANTENNA.A0, "A1": ANTENNA.generators[0], "B": ANTENNA.B}
ends = [np.array(A) for A in json.loads(PLANTS["antenna"].read_text())["A_vertices"]]
UNDERSTOOD = {
    **{name: (sampled | {name: 0.1}, ANTENNA) for name in ("Ts", "dt", "T_s", "sample_time")},
    "numbered vertices": (numbered("A", As) | numbered("B", Bs), F4E),
    "3-D arrays": ({"A": np.moveaxis(As, 0, 2), "B": np.moveaxis(Bs, 0, 2)}, F4E),
    "struct array": ({"sys": structs(F4E), "K": np.ones((1, 3))}, F4E),
    "struct of cells": (
        {"model": {"A": cells(ends), "B": cells(2 * [ANTENNA.B])}, "Ts": 0.1},
        ANTENNA,
    ),
    "numbered B": (
        {"A0": [[1.25, 1.2], [0.4, 1]], "A1": [[0.25, 0], [0, 0]], "B0": [1.25, 1], "B1": [0.25, 0]}
        | {"x0": [0.2, 0.1], "u_max": 2, "alpha": 2},
        plant("uncertain-b"),
    ),
    "channels": (
        {"A0": ACC.A0, "A1": ACC.generators[0], "B": ACC.B, "Bw": ACC.E, "Cz": ACC.C, "Dzu": ACC.D}
        | {"x0": ACC.x0, "u_max": 1},
        ACC,
    ),
    "range": (
        {key: SATELLITE[key] for key in ("A0", "B", "descriptor")}
        | numbered("A", SATELLITE["generators"])
        | {"range": SATELLITE["bounds"]},
        plant("satellite"),
    ),
    "coefficients": (
        SIMPLE | {"b": 0.3, "c": 2.0, "d": 1.0, "a1": 4.0, "k": 1.0, "m": 2.0},
        zonobench.make_plant(**SIMPLE),
    ),
    "results": (
        SIMPLE | {"K": [[-2.0, 3]], "Q": SQUARE, "Acl": SQUARE, "ans": SQUARE, "tspan": [[0.0, 9]]},
        zonobench.make_plant(**SIMPLE),
    ),
}


@pytest.mark.parametrize("version", ["5", "7.3"])
@pytest.mark.parametrize("kind", UNDERSTOOD)
@pytest.mark.usefixtures("mat_parsed_here")
def test_a_workspace_is_read_as_its_author_meant_it(tmp_path, kind, version):
    content, meant = UNDERSTOOD[kind]
    assert read_plant(saved(tmp_path, content, version)).hash == meant.hash


DOUBTFUL = {
    "may mean discrete time": {
        "h": 0.1,
        "Te": 0.1,
        "fs": 10.0,
        "Tsample": 0.1,
        "domain": "discrete",
    },
    "may hold the parameters' ranges": {
        "kmin": 0.5,
        "p_bounds": [[0.0, 2]],
        "stiffness": [[1.0, 2]],
    },
    "may be part of A": {"dA": SQUARE, "Amax": SQUARE, "Ad": SQUARE, "vertices": SQUARE},
    "may multiply x'": {"M": SQUARE, "Edesc": SQUARE, "E1": SQUARE, "mass": SQUARE},
    "may be part of B": {"Bd": [[1.0], [2]], "dB": [[1.0], [2]], "Bmin": [[1.0], [2]]},
    "may be a channel": {"C1": [[2.0, 1]], "D12": 1.0},
}


@pytest.mark.parametrize(
    ("cause", "name"), [(cause, name) for cause, names in DOUBTFUL.items() for name in names]
)
def test_a_variable_that_could_change_the_meaning_is_refused(tmp_path, cause, name):
    file = saved(tmp_path, SIMPLE | {name: DOUBTFUL[cause][name]}, "npz")
    with pytest.raises(InputError, match=f"{name} {cause}"):
        read_plant(file)
    left_out = zonobench.convert(file, tmp_path / "p.json", map=f"ignore={name}")
    assert left_out.hash == zonobench.make_plant(**SIMPLE).hash


box = [np.array([[0, 1], [-k, c]]) for k in (1, 100) for c in (2, 20)]


@pytest.mark.parametrize(
    ("content", "readings"),
    [
        ({"A0": np.mean(box, 0), "B": [0, 1]} | numbered("A", box), "vertices.*generators"),
        ({"A0": box[0], "A1": box[1], "B": [0, 1]}, "vertices.*generators"),
        ({"A0": box[0], "A": cells(box), "B": [0, 1]}, "vertices.*generators"),
        ({"A0": SQUARE, "A1": np.eye(2, k=1), "B1": [1, 0], "B2": [0, 1]}, "nominal B.*Bw"),
        (SIMPLE | {"E": SQUARE, "Bw": [0, 1]}, "disturbance.*descriptor"),
        (SIMPLE | {"Ts": 0.1, "dt": 0.001}, "gives Ts too"),
        (SIMPLE | {"settings": {"Ts": 0.1}}, "settings.Ts may mean discrete time"),
        ({"first": SIMPLE, "second": SIMPLE}, "each of first, second"),
    ],
    ids=range(8),
)
@pytest.mark.usefixtures("mat_parsed_here")
def test_two_readings_are_both_named_and_lead_to_convert(tmp_path, content, readings):
    with pytest.raises(InputError, match=f"{readings}.*\nIt holds .*\n.*zonobench convert"):
        read_plant(saved(tmp_path, content))


def test_channels_for_each_vertex_must_be_the_same(tmp_path):
    model = {"A": cells(ends), "B": ANTENNA.B, "C": cells([np.eye(1, 2)] * 2), "Ts": 0.1}
    assert read_plant(saved(tmp_path, {"model": model})).C.tolist() == [[1, 0]]
    model["C"][1] = np.ones((1, 2))
    with pytest.raises(InputError, match="C differs between the vertices"):
        read_plant(saved(tmp_path, {"model": model}))


def test_objects_are_ignored_by_name(tmp_path):
    model = MatlabObject(np.array([(SQUARE,)], dtype=[("A", object)]), "ss")
    with pytest.warns(UserWarning, match="ignored variables: G"):
        assert read_plant(saved(tmp_path, SIMPLE | {"G": model})).parameters == 1


def test_a_v73_file_may_hold_objects_but_not_point_at_other_files(tmp_path):
    file = saved(tmp_path, SIMPLE, "7.3")
    with h5py.File(file, "a") as content:
        content.create_dataset("G", data=np.ones((1, 6), "uint32")).attrs["MATLAB_class"] = b"ss"
    assert read_plant(file).parameters == 1
    with h5py.File(file, "a") as content:
        content["A2"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "/A2")
    with pytest.raises(InputError, match="refers to data elsewhere"):
        read_plant(file)


@pytest.mark.parametrize(
    "mapping",
    [
        ["A0=a0,A1=ak,A2=ad,B=b2,descriptor=e0,bounds=[[0.09,0.4],[0.0038,0.04]]"],
        ["A0=a0, generators=ak+ad, B=b2", "--map", "descriptor=e0,bounds=[.09 .4; 3.8e-3, .04]"],
    ],
)
@pytest.mark.usefixtures("mat_parsed_here")
def test_an_authors_own_names_are_listed_and_then_converted(tmp_path, mapping):
    own = {"a0": SATELLITE["A0"], "e0": SATELLITE["descriptor"], "J2": 0.1, "d12": 0.0}
    own |= dict(zip(("ak", "ad"), SATELLITE["generators"], strict=True))
    file = saved(tmp_path, own | {"b1": SATELLITE["B"], "b2": SATELLITE["B"], "c1": np.eye(1, 4)})
    refused = command("solve", file)
    assert refused.returncode == 2
    assert all(word in refused.stderr for word in ("e0 (4×4)", "b2 (4×1)", "zonobench convert"))
    done = command("convert", file, "-o", tmp_path / "p.json", "--map", *mapping)
    assert "with a descriptor; ranges [0.09, 0.4] × [0.0038, 0.04]; B certain" in done.stdout
    assert read_plant(tmp_path / "p.json").hash == plant("satellite").hash


def test_convert_keeps_a_sample_time_and_refuses_a_bad_map(tmp_path):
    file, out = (
        saved(tmp_path, {"F": ANTENNA.A0, "dF": ANTENNA.generators[0], "G": ANTENNA.B, "dt": 0.1}),
        tmp_path / "p.json",
    )
    assert zonobench.convert(file, out, map={"A0": "F", "A1": "dF", "B": "G"}).hash == ANTENNA.hash
    for text, cause in [
        ("A0=f", "did you mean 'F'"),
        ("A0", "KEY=VARIABLE"),
        ("Ts=0,1", "nor numbers"),
    ]:
        with pytest.raises(InputError, match=cause):
            zonobench.convert(file, out, map=text)
