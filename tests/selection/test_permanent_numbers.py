"""Draws from permanent random numbers."""

import json
import pickle

import attrs
import numpy as np
import pytest
from support import refused

import sampling_designs as sd


def test_permanent_random_numbers_decide_the_draw(villages):
    frame = villages | {"u": np.random.default_rng(0).random(510), "id": np.arange(510)}
    pi = 30 * frame["population"] / frame["population"].sum()
    poisson, pareto = (
        kind(30, size="population", prn="u").draw(frame) for kind in (sd.Poisson, sd.Pareto)
    )
    assert poisson["id"].tolist() == np.flatnonzero(frame["u"] < pi).tolist()
    ranks = frame["u"] / (1 - frame["u"]) / (pi / (1 - pi))
    assert set(pareto["id"]) == set(np.argsort(ranks)[:30])


U = [0.05, 0.95, 0.4, 0.8, 0.2, 0.6, 0.3, 0.9, 0.1]
FRAME = {"id": range(9), "h": [0] * 6 + [1] * 3, "y": [3, 1, 4, 1, 5, 9, 2, 6, 5], "u": U}


@pytest.mark.parametrize(
    ("start", "ids"), [(0, [0, 4, 6, 8]), (0.4, [2, 5, 7, 8]), (0.92, [0, 1, 6, 8])]
)
def test_srswor_takes_the_numbers_that_follow_the_start(start, ids):
    sample = sd.SRSWOR(2, strata="h", prn="u", start=start).draw(FRAME)
    assert sample["id"].tolist() == ids
    read = sd.SRSWOR(strata="h", prn="u", start=start, population={0: 6, 1: 3})
    observed = read.observe({name: sample[name] for name in ("h", "y")})
    assert observed.total("y").variance == pytest.approx(sample.total("y").variance)
    assert sample.weights.tolist() == [3, 3, 1.5, 1.5]


@pytest.mark.parametrize("kind", [sd.Poisson, sd.Pareto])
def test_a_start_turns_the_circle(kind):
    turned = FRAME | {"u": (np.array(U) + 0.65) % 1}
    ours = kind(4, size="y", prn="u", start=0.35).draw(FRAME)["id"].tolist()
    assert ours == kind(4, size="y", prn="u").draw(turned)["id"].tolist()
    assert ours != kind(4, size="y", prn="u").draw(FRAME)["id"].tolist()


def test_a_number_just_short_of_the_start_comes_last():
    frame = FRAME | {"u": [np.nextafter(0.25, 0), *U[1:]]}
    assert 0 not in sd.Pareto(2, size="y", prn="u", start=0.25).draw(frame)["id"]


def test_studies_are_over_fresh_numbers():
    design, plain = sd.SRSWOR(3, prn="u", start=0.5), sd.SRSWOR(3)
    variance = 9 * 6 / 3 * np.var(FRAME["y"], ddof=1)
    assert len(design.enumerate(FRAME)) == 84
    assert design.moments(FRAME, "y").variance == pytest.approx(variance)
    ours, theirs = (d.simulate(FRAME, "y", replicates=20, rng=1).values for d in (design, plain))
    assert np.array_equal(ours, theirs)
    best = design.plan(FRAME, "y").optimize(sd.Cost(1), budget=4)
    assert best.design == sd.SRSWOR(4, prn="u", start=0.5)


def test_a_lazy_frame_gives_the_same_units():
    lazy = pytest.importorskip("polars").LazyFrame(FRAME)
    design = sd.SRSWOR(2, unit="id", strata="h", prn="u", start=0.4)
    assert design.draw(lazy)["id"].tolist() == [2, 5, 7, 8]


def test_bad_numbers_and_starts_are_refused():
    for start in (1, -0.1, "u", float("nan"), True, None):
        with refused("start must be a number in"):
            sd.SRSWOR(2, prn="u", start=start)
    with refused("Name the numbers' column in prn="):
        sd.Poisson(2, start=0.5)
    with refused("prn must be a column name"):
        sd.SRSWOR(2, prn=U)
    with refused("outside"):
        sd.SRSWOR(2, prn="y").draw(FRAME)
    with refused("units share their numbers"):
        sd.SRSWOR(2, prn="u").draw({"u": [np.pi / 4] * 9})
    with refused("would not be independent"):
        (sd.SRSWOR(5, prn="u") >> sd.SRSWOR(2, prn="u", start=0.5)).draw(FRAME)
    assert not sd.SRSWOR(prn="u").stands_for_loss()


@pytest.mark.parametrize(
    ("design", "version"),
    [
        (sd.SRSWOR(3, start=0), 2),
        (sd.Poisson(3, prn="u", start=0), 2),
        (sd.SRSWOR(3, prn="u"), 3),
        (sd.Poisson(3, prn="u", start=0.5), 3),
    ],
)
def test_a_file_is_of_the_lowest_version_that_holds_it(design, version, tmp_path):
    design.draw(FRAME, rng=1).save(path := tmp_path / "sample.json")
    assert json.loads(path.read_text())["version"] == version
    assert sd.load(path).design == design and sd.load(path).verify(FRAME)
    assert pickle.loads(pickle.dumps(design)) == design


def test_a_subclass_keeps_its_own_prn_and_start():
    @attrs.frozen
    class Fields(sd.SRSWOR):
        start: int = 7
        prn: bool = True

    class Values(sd.SRSWOR):
        start, prn = 7, True

    @attrs.frozen
    class Properties(sd.SRSWOR):
        start, prn = property(lambda _: 7), property(lambda _: True)

    class Mixin:
        start, prn = 7, True

    class Mixed(sd.SRSWOR, Mixin):
        pass

    expected = sd.SRSWOR(3).draw(FRAME, rng=1)["id"].tolist()
    for kind in (Fields, Values, Properties, Mixed):
        stage = kind(2).resized(3)
        assert (stage.start, stage.prn, stage.permanent_start()) == (7, True, 0)
        assert repr(stage) == f"{kind.__name__}(3)"
        assert stage.draw(FRAME, rng=1)["id"].tolist() == expected

    @attrs.frozen
    class Dated(sd.Poisson):
        start: int = attrs.field(kw_only=True)

    stage = Dated(3, prn="u", start=2020)
    assert stage.draw(FRAME)["id"].tolist() == [0, 4, 6, 8]
    assert stage.without_given_numbers() == Dated(3, start=2020)
