"""A table with any damage gives a result or a DesignError."""

import contextlib
import datetime as dt

import numpy as np
import pytest
from cases.mixed_designs import DRAWN, FRAME, READ
from support import quietly

import sampling_designs as sd

OTHERS = [
    sd.Stratified(
        "h",
        {
            0: sd.Systematic(3, size="a_size", order="b"),
            1: sd.Sampford(sd.Neyman(6, "y"), strata="a", size="c_size"),
        },
    ),
    sd.SRSWOR(30) >> sd.HansenHurwitz("responded", k=2),
    sd.SRSWR("b", strata="b") >> sd.SRSWOR(fraction=0.5),
]
JUNK = [
    None,
    "",
    " ",
    "x",
    "1,5",
    -1,
    0,
    0.5,
    1e-320,
    1e308,
    2**70,
    10**400,
    float("nan"),
    float("inf"),
    True,
    dt.date(2020, 1, 1),
    b"x",
    (1,),
    [],
    {},
    1j,
]


def mangled(table, rng):
    table = {name: list(np.asarray(values).tolist()) for name, values in table.items()}
    for _ in range(rng.integers(1, 3)):
        name, junk, rows = (
            str(rng.choice(list(table))),
            JUNK[rng.integers(len(JUNK))],
            len(table.get("y", [0])),
        )
        match rng.integers(6):
            case 0:
                del table[name]
            case 1:
                table[name] = [junk] * rows
            case 2:
                kept = rng.integers(max(rows, 1), size=rng.integers(rows + 1))
                table = {k: [v[i] for i in kept if i < len(v)] for k, v in table.items()}
            case _ if table[name]:
                table[name][rng.integers(len(table[name]))] = junk
    return table


def exercise(sample, path):
    calls = [
        lambda: sample,
        lambda: sample.total("y"),
        lambda: sample.ratio("y", "a_size", by="b", missing="drop", variance="ultimate_cluster"),
        lambda: sample.mean("y", by="h", where="responded").covariance,
        lambda: sample.proportion("c", by="h"),
        lambda: sample.quantile("y", 0.5, by="a"),
        lambda: sample.calibrate({"a_size": 170}).total("y"),
        lambda: sample.replicate_weights(),
        lambda: sample.plan("y"),
        lambda: sample.lost("responded"),
        lambda: sample.attach({"a": range(6), "z": range(6)}, on="a"),
        lambda: sample.save(path) or sd.load(path),
    ]
    done = 0
    for call in calls:
        with contextlib.suppress(sd.DesignError):
            done += bool(repr(call()))
    return done


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", [*range(42), 2283])
def test_mangled_tables_give_a_result_or_a_design_error(seed, tmp_path):
    rng = np.random.default_rng(seed)
    design, frame = (DRAWN + OTHERS)[seed % 6], mangled(FRAME | {"b": FRAME["b"] + 1}, rng)
    table = mangled(DRAWN[seed % 3].draw(FRAME, rng=rng).to_dict(), rng)
    with quietly():
        for study in (
            design.moments,
            design.plan,
            lambda f, y: design.summary(f),
            lambda f, y: design.simulate(f, y, 5, 1),
        ):
            with contextlib.suppress(sd.DesignError):
                assert repr(study(frame, "y"))
        for get in (lambda: design.draw(frame, rng=1), lambda: READ[seed % 3].observe(table)):
            with contextlib.suppress(sd.DesignError):
                assert exercise(get(), tmp_path / "sample.json")
