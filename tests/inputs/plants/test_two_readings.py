"""What has two readings is refused, one word settles it, and what we wrote opens as it did."""

import json

import numpy as np
import pytest
from scipy.io import savemat
from scipy.io.matlab import MatlabObject
from scipy.linalg import expm
from support import cells, solve

import zonobench
from zonobench import InputError, make_plant, read_plant, write_plant

pytestmark = [
    pytest.mark.usefixtures("mat_parsed_here"),
    pytest.mark.filterwarnings("ignore:ignored variables"),
]

A, B = np.array([[0, 1], [-1, 0.1]]), np.array([[0], [1.0]])
TWO = {"A0": A, "B": B, "generators": [np.diag([0.1, 0]), np.diag([0, 0.1])]}
SQUARE, ONE_STATE = np.diag([1.0, 20]), {"A0": -1, "A1": 0.1, "B": 1}


def an_object(kind):
    return MatlabObject(np.array([(A,)], dtype=[("A", object)]), kind)


def workspace(folder, **variables):
    savemat(folder / "w.mat", variables)
    return folder / "w.mat"


@pytest.mark.parametrize(
    ("rest", "doubtful", "one", "other"),
    [
        (TWO, {"E": SQUARE}, {"Bw": SQUARE}, {"descriptor": SQUARE}),
        (ONE_STATE, {"E": 2}, {"Bw": 2}, {"descriptor": 2}),
        ({"A": A, "B": B}, {"B1": B / 9}, {"Bw": B / 9}, {"B_generators": [B / 9]}),
        *((TWO | {"A0": expm(step * A)}, {}, {"Ts": 0}, {"Ts": step}) for step in (0.01, 0.5, 1)),
        (
            TWO,
            {"bounds": [[0, 0.1], [1, 2]]},
            {"lower": [0, 1], "upper": [0.1, 2]},
            {"lower": [0, 0.1], "upper": [1, 2]},
        ),
    ],
)
def test_a_refusal_names_the_keys_that_settle_it(tmp_path, rest, doubtful, one, other):
    with pytest.raises(InputError, match="two readings") as refusal:
        make_plant(**rest, **doubtful)
    assert all(key in str(refusal.value) for key in one | other)
    plants = [make_plant(**rest, **keys) for keys in (one, other)]
    assert plants[0].hash != plants[1].hash
    for plant in plants:
        write_plant(plant, tmp_path / "p.json")
        keys = json.loads((tmp_path / "p.json").read_text())
        assert make_plant(**keys).hash == read_plant(tmp_path / "p.json").hash == plant.hash


@pytest.mark.parametrize("bounds", [[[-1, -1], [1, 1]], [[0, -1], [1, 1]], [[0, 0], [1, 2]]])
def test_bounds_that_make_more_sense_as_lowers_and_uppers_are_refused(bounds):
    with pytest.raises(InputError, match="two readings"):
        make_plant(**TWO, bounds=bounds)


@pytest.mark.parametrize("bounds", [[[0, 1], [0, 1]], [[-1, 1], [-2, 2]], [[0, 1], [1, 2]]])
def test_bounds_with_one_sensible_reading_are_rows(bounds):
    lower, upper = np.transpose(bounds)
    by_ends = make_plant(**TWO, lower=lower, upper=upper)
    assert make_plant(**TWO, bounds=bounds).hash == by_ends.hash


def test_lower_and_upper_settle_bounds_that_agree_with_them():
    ends = {"lower": [0, 0.1], "upper": [1, 2]}
    made = make_plant(**TWO, **ends, bounds=[[0, 0.1], [1, 2]])
    assert "[0, 1] × [0.1, 2]" in made.reading
    for keys, words in [
        (ends | {"bounds": [0, 1]}, "bounds differs"),
        ({"lower": 0}, "upper is missing"),
        ({"lower": [0, 1, 2], "upper": 3}, "lower must have 2 entries"),
        ({"lower": [0, 4], "upper": 3}, "parameter 2 are swapped"),
    ]:
        with pytest.raises(InputError, match=words):
            make_plant(**TWO, **keys)


AS_WRITTEN_UP_TO_0_4 = """{
 "name": "old",
 "A0": [
  [1.0, 0.1],
  [0.0, 0.9]
 ],
 "generators": [
  [
   [0.1, 0.0],
   [0.0, 0.0]
  ],
  [
   [0.0, 0.0],
   [0.0, 0.1]
  ]
 ],
 "bounds": [
  [0.0, 0.1],
  [1.0, 2.0]
 ],
 "E": [
  [1.0, 0.0],
  [0.0, 20.0]
 ]
}
"""


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_plant_that_a_release_wrote_opens_as_it_did_but_not_one_that_is_typed(tmp_path, line_end):
    file = tmp_path / "p.json"
    file.write_text(AS_WRITTEN_UP_TO_0_4, newline=line_end)
    ends = {"lower": [0, 1], "upper": [0.1, 2]}
    meant = make_plant(
        A0=[[1, 0.1], [0, 0.9]], generators=TWO["generators"], Bw=SQUARE, Ts=0, **ends
    )
    assert read_plant(file).hash == zonobench.convert(file, tmp_path / "q.json").hash == meant.hash
    assert (
        "ranges [0, 3];" in zonobench.convert(file, tmp_path / "q.json", map="bounds=[0 3]").reading
    )
    file.write_text(AS_WRITTEN_UP_TO_0_4.replace("20.0", "20"))
    with pytest.raises(InputError, match="two readings"):
        read_plant(file)


def test_a_plant_of_ours_that_was_edited_is_read_like_any_other(tmp_path):
    write_plant(make_plant(A0=-0.5, A1=0.1, B=1), file := tmp_path / "p.json")
    file.write_text(file.read_text().replace("-0.5", "0.9"))
    with pytest.raises(InputError, match="two readings"):
        read_plant(file)


@pytest.mark.parametrize(
    ("plant", "value", "is_refused"),
    [
        ({"A": A, "B": B}, an_object("matZonotope"), True),
        ({"A": A, "B": B}, an_object("SomebodysSet"), True),
        ({"A": A, "B": B}, {"inner": cells([an_object("ss"), an_object("ss")])}, True),
        ({"A": A, "B": B}, an_object("ss"), False),
        ({"A0": A, "A1": SQUARE, "B": B}, an_object("uss"), True),
        ({"A0": A, "A1": SQUARE, "B": B}, an_object("sdpvar"), False),
    ],
)
def test_an_object_that_may_hold_the_uncertainty_is_refused(tmp_path, plant, value, is_refused):
    file, out = workspace(tmp_path, **plant, learnt=value), tmp_path / "p.json"
    if is_refused:
        for read in (read_plant, lambda file: zonobench.convert(file, out, map="B=B")):
            with pytest.raises(InputError, match=r"may hold the uncertainty.*ignore=learnt"):
                read(file)
    else:
        assert read_plant(file).ignored == ("learnt",)
    assert zonobench.convert(file, out, map="ignore=learnt").hash == make_plant(**plant).hash


def test_the_record_names_what_was_ignored(tmp_path):
    file = workspace(tmp_path, A0=A, A1=SQUARE / 99, B=B, K=B.T, x0=B, X0=np.ones((2, 40)))
    assert solve(file).reading.endswith("ignored: K, X0")
    assert zonobench.convert(file, tmp_path / "p.json").x0.tolist() == [0, 1]


def test_two_names_for_one_key_can_be_told_apart_as_the_message_says(tmp_path):
    file = workspace(tmp_path, A0=A, A1=SQUARE, B=B, x0=B, X0=2 * B)
    with pytest.raises(InputError, match="ignore=X0"):
        read_plant(file)
    assert zonobench.convert(file, tmp_path / "p.json", map="ignore=X0").x0.tolist() == [0, 1]
