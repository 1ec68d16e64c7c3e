"""Each refusal of a weighting step names its class, and its remedy works."""

import numpy as np
from remedies import Case, F, S, draw, following, mend

import sampling_designs as sd

R = [1, 0, 1, 1, 0, 1, 1, 1, 0, 0, 0, 0]  # nobody in cluster 4


E = [1] * 11 + [0]
PAUSED = (S(3, unit="c") >> S(2)).draw({"c": [1, 2, 3, 4], "t": [1] * 4}, rng=1, stages=1)


def eligible():
    return everyone().adjust(E, eligible=E)


def everyone(**columns):
    return draw(S(6, strata="h"), r=R, **columns)


def unequal():
    table = draw(S({"a": 2, "b": 6}, strata="h")).to_dict()  # weights of 3 and 1
    return sd.UltimateCluster(strata="h", weight="weight").observe(table)


CASES = [
    mend("c=4 has no respondents.*Merge", lambda by: everyone().adjust("r", by=by), "c", "h", ()),
    mend(
        "separates: every row of g=4 .*Merge that level",
        lambda g: everyone(g=list(g)).adjust("r", model="g"),
        "aaaaaabbb444",
        "aaaaaabbbbbb",
    ),
    mend(
        "separates: z can predict.*Leave out",
        lambda model: everyone(z=np.add(R, np.arange(12) / 50)).adjust("r", model=model),
        ["z"],
        ["x"],
    ),
    mend(
        "collinear: x. id. Leave one",
        lambda model: everyone().adjust("r", model=model),
        ["x", "id"],
        ["x"],
    ),
    Case(
        "responded is missing .row 0.*eligible=",
        lambda: everyone().adjust([None, *R[1:]]),
        (lambda: everyone().adjust([None, *R[1:]], eligible=[0] + [1] * 11), 11),
    ),
    mend(
        "varies within a unit.*finer unit=",
        lambda unit: everyone().adjust("r", unit=unit),
        "c",
        "id",
        gives=12,
    ),
    mend(
        "'g' is missing .row 0.*fill it in",
        lambda g: everyone(g=[g] + ["a"] * 11).adjust("r", by="g"),
        None,
        "a",
        gives=12,
    ),
    Case(
        "h='a' cannot keep its sum.*at least the mean weight, 3, or use larger classes",
        lambda: unequal().trim(high=2, by="h"),
        (lambda: unequal().trim(high=3, by="h"), 12),
        (lambda: unequal().trim(high=2), 12),
    ),
    mend("at most the mean weight, 1.5", lambda low: unequal().trim(low=low), 2, 1.5, gives=12),
    mend(
        "did not converge.*Widen the bounds",
        lambda most: unequal().calibrate({}, population=20, weight_bounds=(None, most)),
        2,
        4,
        gives=20,
    ),
    Case(
        "a listing came between.*Calibrate before",
        lambda: PAUSED.resume(F, rng=1).calibrate([], to=PAUSED),
        (lambda: PAUSED.calibrate([], to=PAUSED).resume(F, rng=1), 12),
    ),
    Case(
        "found ineligible.*Pass a sample without them",
        lambda: everyone().adjust("r", eligible=E).calibrate([], to=everyone()),
        (lambda: eligible().adjust("r").calibrate([], to=eligible()), 11),
    ),
    Case(
        "'t' came from an earlier table.*calibrate before",
        lambda: PAUSED.resume(F, rng=1).calibrate({"t": 8}),
        (lambda: PAUSED.calibrate({"t": 8}).resume(F, rng=1), 24),
        warns=True,
    ),
    mend(
        r"span several strata.*unit=\['h', 'v'\]",
        lambda unit: everyone(v=[1, 1, 2, 2, 3, 3] * 2).calibrate({}, population=24, unit=unit),
        "v",
        ["h", "v"],
        gives=24,
        warns=True,
    ),
]

test_the_remedy_is_named, test_the_remedy_works = following(CASES)
