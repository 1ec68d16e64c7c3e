"""Seeded properties: what must change nothing, and what must never crash."""

import contextlib
import copy
import datetime as dt
import functools
import json
import operator

import attrs
import chains
import numpy as np
import pytest
from support import ROOT, nested_frame, quietly

import sampling_designs as sd

FRAME = nested_frame(6, 5, 4)
FRAME["h"] = FRAME["a"] % 2
DRAWN = [
    sd.SRSWOR(2, unit="a", strata="h")
    >> sd.PPSWR(3, unit="b", size="b_size")
    >> sd.SRSWOR(2, unit="c"),
    sd.RHC(4, unit="a", size="a_size") >> sd.SRSWOR(3, unit="a") >> sd.Poisson(3, unit="b"),
    sd.Pareto(3, unit="a", size="a_size") >> sd.SRSWOR(1, unit="b", lonely="collapse"),
]
READ = [
    sd.SRSWOR(unit="a", strata="h", population="stage1_population")
    >> sd.PPSWR(unit="b", probability="stage2_probability", draw="stage2_draw")
    >> sd.SRSWOR(unit="c", population=4),
    sd.RHC(
        4,
        unit="a",
        population=6,
        probability="stage1_probability",
        group_probability="stage1_group_probability",
    )
    >> sd.SRSWOR(3, unit="a")
    >> sd.Poisson(unit="b", inclusion="stage3_inclusion"),
    sd.Pareto(unit="a", inclusion="stage1_inclusion")
    >> sd.SRSWOR(unit="b", population=5, lonely="collapse"),
]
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


def figures(sample):
    found = [
        sample.total("y"),
        sample.mean("y"),
        sample.quantile("y", 0.4),
        *sample.mean("y", by="responded").values(),
    ]
    return [x for e in found for x in (e.value, e.variance, e.df)]


@pytest.mark.parametrize("seed", range(30))
def test_row_order_and_labels_change_nothing(seed):
    rng = np.random.default_rng(seed)
    drawn = DRAWN[seed % 3].draw(FRAME, rng=rng)
    order = rng.permutation(len(drawn))
    table = {name: np.array(values)[order] for name, values in drawn.to_dict().items()}
    for name in "abch":
        labels = rng.permutation(1000)[table[name]]
        table[name] = [labels * 10**15, labels.astype(str), labels / 8][rng.integers(3)]
    with quietly():
        assert figures(READ[seed % 3].observe(table)) == pytest.approx(
            figures(drawn), rel=1e-9, nan_ok=True
        )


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


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", [*range(200), 2283])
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


@pytest.mark.parametrize("name", ["version_1", "version_1_calibrated", "version_1_paused"])
def test_mangled_files_give_a_design_error(name, tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "sample.json"
    document = json.loads((ROOT / "tests" / "release" / "files" / f"{name}.json").read_text())
    for _ in range(250):
        node = edited = copy.deepcopy(document)
        while True:
            key = (
                list(node)[rng.integers(len(node))]
                if isinstance(node, dict)
                else rng.integers(len(node))
            )
            if not (isinstance(node[key], dict | list) and node[key] and rng.random() < 0.85):
                break
            node = node[key]
        node[key] = [None, "x", -1, 10**30, 0.5, [], {}, [[]], {"x": 1}][rng.integers(9)]
        path.write_text(json.dumps(edited))
        if edited != document:
            with pytest.raises(sd.DesignError):
                sd.load(path)


def readable(stage, number, with_population):
    """The stage with the keywords that read its own export."""
    names = {
        sd.PPSWR: ["probability", "draw"],
        sd.SRSWR: ["population", "draw"],
        sd.RHC: ["population", "probability", "group_probability"],
        sd.Poisson: ["inclusion"],
    }.get(type(stage), ["population"])
    return attrs.evolve(
        stage, **{n: f"stage{number}_{n}" for n in names if with_population or n != "population"}
    )


@pytest.mark.parametrize("seed", [*range(100), 189, 780, 1960])
def test_observing_an_export_agrees_with_the_draw_or_says_why_not(seed):
    rng = np.random.default_rng(seed)
    stages = [s for s in chains.random_chain(rng).stages if not isinstance(s, sd.HansenHurwitz)]
    drawn = functools.reduce(operator.rshift, stages).draw(chains.FRAME, rng=rng)
    first = [all(s.unit != stage.unit for s in stages[:k]) for k, stage in enumerate(stages)]
    reading = [readable(s, k + 1, first[k] or seed % 2) for k, s in enumerate(stages)]
    with quietly():
        try:
            total = functools.reduce(operator.rshift, reading).observe(drawn.to_dict()).total("y")
        except sd.DesignError as error:
            problem = str(error)
        else:
            expected = drawn.total("y")
            same = np.allclose(
                [total.value, total.variance], [expected.value, expected.variance], atol=1e-6
            )
            problem = "" if same else " ".join(total.notes)
    assert not problem or (seed % 2 == 0 and "its population" in problem)
