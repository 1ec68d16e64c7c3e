"""Sample sizes: the forms of n, fractions and allocations."""

import numpy as np
import pytest
from cases.small_frame import FRAME, counts
from support import close, refused

import sampling_designs as sd

S = sd.SRSWOR


def test_known_deviations_go_to_allocation(tmp_path):
    frame = {"h": np.repeat([0, 1, 2], 1000), "sd": np.repeat([0.1, 0.5, 0.7], 1000)}
    with refused(r"constant within every cell.*sd.Allocation\(300, spread='sd'\)"):
        S(sd.Neyman(300, "sd"), strata="h").draw(frame)
    sample = S(sd.Allocation(300, spread="sd"), strata="h").draw(frame, rng=1)
    assert np.bincount(sample["h"]).tolist() == [23, 115, 162]  # 300 * (1, 5, 7) / 13
    sample.save(tmp_path / "sample.json")
    assert sd.load(tmp_path / "sample.json").design == sample.design


def test_a_table_of_sizes_and_tables_that_keep_their_categories(villages):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(villages)
    frame["zone"] = pandas.Categorical(frame["zone"], ["plain", "hills"], ordered=True)
    sizes = pandas.DataFrame({"zone": ["hills", "plain"], "n": [4, 6]})
    sample = S(sizes, strata="zone").draw(frame, rng=1).poststratify("zone", sizes)
    assert len(sample) == 10 and sample.weights.sum() == close(10)
    assert sample.mean("area", by="zone").to_pandas()["zone"].dtype == frame["zone"].dtype


def test_counts_may_list_an_unused_category():
    pandas = pytest.importorskip("pandas")
    h = pandas.Series(pandas.Categorical(list("aabbb"), list("abc")))
    assert len(S(h.value_counts(), strata="h").draw({"h": h})) == 5


@pytest.mark.parametrize(
    "call",
    [
        lambda: sd.SRSWOR(0.1),
        lambda: sd.Sampford({"a": 0.1, "b": 1}, size="x", strata="h"),
        lambda: sd.SRSWOR(sd.Proportional(0.1)),
        lambda: sd.SRSWOR("share").draw({"share": [0.5] * 4}),
    ],
)
def test_a_share_given_as_n_is_told_of_fraction(call):
    with refused("give the stage fraction= in place of n"):
        call()


def test_other_wrong_sizes_get_their_own_remedy():
    with refused(r"not 2\.5\.$"):
        sd.SRSWOR(2.5)
    with refused("write n="):
        sd.SRSWOR(fraction=10)


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        ({"n": {"a": 1, "b": 4, "c": 2}}, (1, 4, 2)),
        ({"n": "take"}, (3, 2, 1)),
        ({"fraction": 0.5}, (2, 3, 1)),
        ({"fraction": 0.01}, (1, 1, 1)),
        ({"n": sd.Proportional(9)}, (3, 4, 2)),
        ({"n": sd.Proportional(4)}, (1, 2, 1)),
    ],
)
def test_forms_of_n(size, expected):
    sample = sd.SRSWOR(strata="h", **size).draw(
        FRAME | {"take": [3] * 4 + [2] * 6 + [1] * 2}, rng=1
    )
    assert tuple(counts(sample).values()) == expected
    assert sample.weights.sum() == close(12)


def test_allocations_follow_their_formulas():
    rng, N = np.random.default_rng(0), np.array([500, 300, 20, 180])
    h = np.repeat(range(4), N)
    frame = {"h": h, "x": rng.normal(size=1000) * np.array([1, 3, 200, 2])[h]}
    assert list(
        counts(sd.SRSWOR(sd.Proportional(151), strata="h").draw(frame, rng=1)).values()
    ) == [76, 45, 3, 27]
    claims = np.array([N[k] * frame["x"][h == k].std(ddof=1) for k in (0, 1, 3)])
    found = list(counts(sd.SRSWOR(sd.Neyman(120, "x"), strata="h").draw(frame, rng=1)).values())
    assert (found.pop(2), sum(found)) == (20, 100)
    assert found == pytest.approx(100 * claims / claims.sum(), abs=0.7)
    with refused("cannot give each of the 4 cells"):
        sd.SRSWOR(sd.Proportional(3), strata="h").draw(frame)


def test_self_weighting():
    frame = {"psu": np.repeat(range(4), [100, 200, 300, 400])}
    for first in (sd.SRSWOR(2, unit="psu"), sd.PPSWR(2, unit="psu", size=sd.Count())):
        assert (first >> sd.SRSWOR(sd.SelfWeighting(0.02))).draw(frame, rng=1).weights == close(50)
