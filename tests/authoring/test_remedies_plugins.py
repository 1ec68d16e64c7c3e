"""Remedies for those who write a stage."""

import itertools
import math

import numpy as np
import pytest
from remedies import Case, F, P, draw, following, mend, rows
from support import python

import sampling_designs as sd

FOUR = rows(F, range(4))


def choose(self, cell, rng):
    return rng.choice(cell.N, cell.n, replace=False)


def outcomes(self, cell):
    for units in itertools.combinations(range(cell.N), cell.n):
        yield 1 / math.comb(cell.N, cell.n), sd.Picks(np.array(units))


def by_cell(n=2, strata=(), inclusion=None, **members):
    """An SRSWOR written one cell at a time, with some members replaced."""
    kind = type("ByCell", (sd.CellStage,), {"choose": choose} | members)
    return kind(n, strata=strata, inclusion=inclusion)


def at_once(units=(0, 1), weight=(6, 6), diagonal=(1, 1), pairs=None, **members):
    """A stage that picks and weighs as it is told."""
    pairs = pairs and tuple(map(np.array, pairs))
    moment = sd.SecondMoment(np.array(diagonal, float), pairs=pairs)
    methods = {
        "select": lambda self, cells, rng: sd.Picks(np.array(units)),
        "weigh": lambda self, cells, picks: sd.Weighing(np.array(weight, float), moment),
    }
    return type("AtOnce", (sd.Stage,), methods | members)(2)


def count(stage):
    return len(stage.enumerate(FOUR))


def joint(value):
    return lambda self, cell, units: np.full((len(units), len(units)), value)


def read(self, cells):
    return sd.Weighing(np.full(4, 2.0), sd.SecondMoment.about_mean(cells.cell, cells.n, np.ones(1)))


URN = {
    "replace": True,
    "weights": lambda self, cell, units: cell.N / cell.n,
    "second_moment": lambda self, cell, units: (1 - np.eye(cell.n)) * cell.n / (cell.n - 1),
}
HITS = FOUR | {"p": [0.125] * 4}

CASES = [
    mend(
        r"Define probability\(cell, units\), or outcomes\(cell\)",
        count,
        by_cell(),
        by_cell(probability=lambda self, cell, units: 1 / 6),
        by_cell(outcomes=outcomes),
        gives=6,
    ),
    mend(
        r"Give it an outcomes\(\) method",
        count,
        at_once(),
        at_once(outcomes=lambda self, cell: [(1.0, sd.Picks(np.arange(2)))]),
        gives=1,
    ),
    mend(
        r"Mend its outcomes\(\)",
        count,
        by_cell(outcomes=lambda self, cell: []),
        by_cell(outcomes=outcomes),
        gives=6,
    ),
    mend(
        r"must define weights\(\) and second_moment\(\)",
        draw,
        by_cell(replace=True),
        by_cell(**URN),
        gives=12,
    ),
    mend(
        "must give different numbers from 0 to 11",
        lambda units: draw(by_cell(choose=lambda *_: units)),
        [1, 12],
        [0, 11],
        gives=12,
    ),
    mend(
        r"should have \(2,\). Mend the stage",
        lambda w: draw(by_cell(weights=lambda *_: w)),
        [6] * 3,
        [6] * 2,
        gives=12,
    ),
    mend(
        "joint probability of 0. Mend the stage",
        lambda p: draw(by_cell(joint_probabilities=joint(p))),
        0,
        1 / 66,
        gives=12,
    ),
    mend(
        "Use more strata",
        draw,
        by_cell(4, joint_probabilities=joint(1 / 11)),
        by_cell(2, strata="h", joint_probabilities=joint(1 / 15)),
        gives=12,
        JOINT_UNITS=3,
    ),
    Case(
        r"Read it with sd.PPSWR, or give the stage a read\(\) method",
        lambda: by_cell(4, inclusion="p", **URN).observe(HITS),
        (lambda: P(4, probability="p").observe(HITS), 8),
        (lambda: by_cell(4, read=read, **URN).observe(HITS), 8),
    ),
    Case(
        "Draw with it instead",
        lambda: at_once().observe(rows(F, range(2))),
        (lambda: draw(at_once()), 12),
    ),
    mend("not a unit's number. Mend the stage", draw, at_once(units=(0, 12)), at_once(), gives=12),
    mend(
        "Mend it, or set fixed_size = False",
        draw,
        at_once([0], [12], [1]),
        at_once(),
        at_once([0], [12], [1], fixed_size=False),
        gives=12,
    ),
    mend(
        "one value a selected unit. Mend the stage", draw, at_once(weight=[6]), at_once(), gives=12
    ),
    mend(
        "negative or not finite. Check the probabilities",
        draw,
        at_once(weight=(6, np.inf)),
        at_once(),
        gives=12,
    ),
    mend(
        "not finite. Check the probabilities",
        draw,
        at_once(diagonal=(1, np.inf)),
        at_once(),
        gives=12,
    ),
    mend("one diagonal entry a selected unit", draw, at_once(diagonal=[1]), at_once(), gives=12),
    mend(
        "two different units of one cell",
        lambda j: draw(at_once(pairs=([0], [j], [0.5]))),
        0,
        1,
        gives=12,
    ),
]

test_the_message_names_a_remedy, test_the_remedy_works = following(CASES)

# The registry lasts as long as its process, so stages are registered in a new one.
PRELUDE = """
import warnings
import sampling_designs as sd
warnings.simplefilter("error", sd.DesignWarning)

def says(words, call):
    try:
        call()
    except (sd.DesignError, sd.DesignWarning) as error:
        assert words in str(error), error
    else:
        raise AssertionError(words)

def stage(name, base=sd.SRSWOR, **members):
    return type(name, (base,), {"__module__": "__main__"} | members)

def saved(kind):
    kind(2).draw({"y": [1] * 6}, rng=1).save("sample.json")
    return round(sd.load("sample.json").total("y").value, 9)
"""


@pytest.mark.slow
def test_a_class_is_mended_and_registered(tmp_path):
    code = """
register = sd.registry.register
says("Subclass sd.Stage or sd.CellStage", lambda: register(stage("Mine", object)))
says("Define choose", lambda: register(stage("Mine", sd.CellStage)))
Mine = stage("Mine", sd.CellStage, choose=lambda self, cell, rng: [0, 1])
says("sd.registry.register(Mine)", lambda: saved(Mine))
print(saved(register(Mine)))

says("Rename the class", lambda: register(stage("RHC")))
print(saved(register(stage("MyRHC"))))

edited = stage("MyRHC")
says("Rename this class", lambda: saved(edited))
print(saved(register(edited)))

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    Late = stage("Late")
    Late(2).draw({"y": [1] * 6}, rng=1).save("late.json")
says("call sd.registry.register() on its class, and load again", lambda: sd.load("late.json"))
register(Late)
print(sd.load("late.json").total("y").value)
"""
    assert python(PRELUDE + code, cwd=tmp_path).split() == ["6.0"] * 4


def test_a_stage_named_like_a_built_in_one_is_renamed(tmp_path):
    with pytest.raises(sd.DesignError, match="Rename this class"):
        draw(type("RHC", (sd.SRSWOR,), {})(2)).save(tmp_path / "sample.json")
    with pytest.warns(sd.DesignWarning, match="only where Renamed is registered"):
        draw(type("Renamed", (sd.SRSWOR,), {})(2)).save(tmp_path / "sample.json")
    assert (tmp_path / "sample.json").exists()
