import json
import subprocess
import sys
import zipfile

import hdf5storage
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat
from support import PLANTS, cells, plant, random_plant

from zonobench import InputError, read_plant, write_plant

TWO = plant("two-mass")
CLEAN = json.loads((PLANTS / "two-mass.json").read_text())


def test_a_written_plant_reads_back_exactly(tmp_path):
    original = read_plant("two-mass")
    write_plant(original, tmp_path / "new folder" / "p.json")
    again = read_plant(tmp_path / "new folder" / "p.json")
    assert (again.name, again.hash) == (original.name, original.hash)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_line_ends_letter_case_and_accents_change_nothing(tmp_path, encoding):
    content = {key.swapcase(): value for key, value in (CLEAN | {"name": "Zoe\u0308"}).items()}
    file = tmp_path / "données é.json"
    text = json.dumps(content, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    file.write_bytes(text.encode(encoding))
    assert (read_plant(file).name, read_plant(file).hash) == ("Zoë", TWO.hash)


@pytest.mark.parametrize("m", [1, 4, 11])
@pytest.mark.parametrize("layout", ["stack", "cells", "sparse cells", "numbered", "struct"])
@pytest.mark.usefixtures("mat_parsed_here")
def test_matlab_layouts_agree_also_when_m_equals_n(tmp_path, layout, m):
    made = random_plant(0, 4, m)
    content = {"A0": made.A0, "B": made.B.ravel()}
    if layout == "numbered":
        content |= {f"A{i}": A for i, A in reversed(list(enumerate(made.generators, 1)))}
    elif layout == "cells":
        content["generators"] = cells(made.generators)
    elif layout == "sparse cells":
        content["generators"] = cells([sparse.csc_matrix(A) for A in made.generators])
    else:
        content["generators"] = np.moveaxis(made.generators, 0, 2)
    file = tmp_path / "p.mat"
    savemat(file, {"plant": content} if layout == "struct" else content, do_compression=m > 1)
    assert read_plant(file).hash == made.hash


def test_a_saved_workspace_may_hold_integers_and_other_variables(tmp_path):
    content = {"A0": -np.eye(2, dtype=np.int8), "A1": sparse.eye(2), "B": [0, 1], "name": "é"}
    savemat(tmp_path / "p.mat", content | {"loop_counter": 3})
    with pytest.warns(UserWarning, match="loop_counter"):
        assert read_plant(tmp_path / "p.mat").name == "é"
    savemat(tmp_path / "p.mat", content | {"umax": 3})
    with pytest.raises(InputError, match="did you mean 'u_max'"):
        read_plant(tmp_path / "p.mat")


@pytest.mark.parametrize("axis", [0, 2])
def test_npz_takes_either_stack(tmp_path, axis):
    generators = np.moveaxis(TWO.generators, 0, axis)
    np.savez(tmp_path / "p.npz", A0=TWO.A0, generators=generators, B=TWO.B, name="mine")
    assert (read_plant(tmp_path / "p.npz").name, read_plant(tmp_path / "p.npz").hash) == (
        "mine",
        TWO.hash,
    )


def test_a_mat_file_that_crashes_scipy_is_refused(tmp_path):
    savemat(tmp_path / "p.mat", {"A0": np.eye(2)})
    data = bytearray((tmp_path / "p.mat").read_bytes())
    data[176] = 0xEE  # the type of the entries
    (tmp_path / "p.mat").write_bytes(data)
    with pytest.raises(InputError, match="not a readable"):
        read_plant(tmp_path / "p.mat")


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_the_caller_never_loads_a_parser_of_mat_files(tmp_path, version):
    made = {"A0": -np.eye(2), "A1": np.eye(2) / 8, "B": np.ones((2, 1))}
    hdf5storage.savemat(str(tmp_path / "p.mat"), made, format=version)
    program = (
        "import sys, zonobench; print(zonobench.read_plant('p.mat').generators.sum(), "
        "*{'scipy.io', 'h5py'} & {*sys.modules})"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"0.25"]


def test_a_sparse_matrix_with_an_index_out_of_range_is_refused(tmp_path):
    """It parses, and would crash the caller as soon as it was made dense."""
    A0 = sparse.csc_matrix(([1.0], ([258], [0])), shape=(300, 300))
    savemat(tmp_path / "p.mat", {"A0": A0, "A1": A0, "B": np.ones((300, 1))})
    data = (tmp_path / "p.mat").read_bytes()
    row, far_away = ((number).to_bytes(4, "little") for number in (258, 2**31 - 1))
    assert data.count(row) == 2
    (tmp_path / "p.mat").write_bytes(data.replace(row, far_away))
    with pytest.raises(InputError, match="not a readable"):
        read_plant(tmp_path / "p.mat")


def test_pickles_are_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.savez(tmp_path / "p.npz", A0=cells([Trap()]))
    with pytest.raises(InputError, match="A0 is a pickled object"):
        read_plant(tmp_path / "p.npz")
    assert not (tmp_path / "sprung").exists()


def test_huge_claims_are_refused_before_allocation(tmp_path):
    with zipfile.ZipFile(tmp_path / "p.npz", "w") as archive, archive.open("A0.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(member, header)
    savemat(tmp_path / "p.mat", {"A0": sparse.csc_matrix((10**6, 10**6))}, do_compression=True)
    for name in ("p.npz", "p.mat"):
        with pytest.raises(InputError, match=r"A0 has .* the limit"):
            read_plant(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("p.mat", b"MATLAB 7.3 MAT-file" + bytes(600), "not a readable .mat"),
        ("p.mat", b"# Created by Octave 9", "save -v7"),
        ("p.mat", b"MATLAB 5.0 and then nothing", "not a readable .mat"),
        ("p.npz", b"PK broken", "not a readable .npz"),
        ("p.json", b"", "empty"),
        ("p.json", b"[1]", "one JSON object"),
        ("p.json", b'{"A0": [[1]],\n "B": }', "line 2"),
        ("p.json", b'{"B": [1], "B": [2]}', "duplicate key 'B'"),
        ("p.json", b"[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_files_name_the_cause(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_plant(tmp_path / name)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"A0": [[1, 2], [3]]}, "A0 is ragged"),
        ({"A0": [[1, 2, 3], [4, 5, 6]]}, "A0 must be a square matrix, not 2×3"),
        ({"A0": np.eye(201).tolist()}, "201 states; the limit is 200"),
        ({"B": [1, 2, 3]}, "B must have 4 rows"),
        ({"B": [1, 2, float("nan"), 4]}, r"B is not finite .* \(3\)"),
        ({"B": [1, 2, "1+2j", 4]}, "B holds '1.2j'"),
        ({"B": [1, 2, True, 4]}, "B holds True"),
        ({"B": None, "u_max": 1}, "B is missing, though u_max"),
        ({"Ts": -2}, "Ts must be one number"),
        ({"C1": [1, 2, 3, 4]}, "must be certain"),
        ({"descriptor": np.ones((4, 4)).tolist()}, "descriptor is singular"),
        ({"b": [1, 2, 3, 4]}, "duplicate key 'b'"),
        ({"generators": [CLEAN["A0"], [[1]]]}, r"generators\[1\] must be 4×4"),
        ({"generator": []}, "did you mean 'generators'"),
        ({"bounds": [[0, 1], [1, 0], [0, 1]]}, "bounds of parameter 2 are swapped"),
        ({"u_max": -1}, "u_max must be above 0"),
        ({"x0": [1, 2]}, "x0 must have 4 entries"),
    ],
)
def test_bad_fields_are_named_with_the_cause(tmp_path, change, cause):
    (tmp_path / "p.json").write_text(json.dumps(CLEAN | change))
    with pytest.raises(InputError, match=f"p.json: .*{cause}"):
        read_plant(tmp_path / "p.json")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"A0": [[1j]], "A1": [[1]]}, "A0 has complex entries"),
        ({"A0": [[1]], "A1": [[1]], "A3": [[1]]}, "A2 is missing"),
        ({"A_lower": [[2]], "A_upper": [[1]]}, "swapped bounds"),
    ],
)
def test_bad_matlab_fields_are_named_with_the_cause(tmp_path, content, cause):
    savemat(tmp_path / "p.mat", content | {"B": [1]})
    with pytest.raises(InputError, match=cause):
        read_plant(tmp_path / "p.mat")
