"""Composing designs: they are values, and mistakes get a remedy."""

import pickle

import attrs
import numpy as np
import pytest
from cases.small_frame import FRAME
from support import refused

import sampling_designs as sd


def test_designs_are_values():
    a, b, c = (
        sd.SRSWOR({"a": 2}, strata=["h"], unit="psu"),
        sd.RHC(2, size=sd.Sum("size")),
        sd.Census(),
    )
    assert (a >> b) >> c == a >> (b >> c)
    assert (a >> b >> c).stages == (a, b, c)
    assert len({a >> b, sd.SRSWOR({"a": np.int64(2)}, strata="h", unit="psu") >> b, b >> a}) == 2
    assert sd.SRSWOR(2) != sd.SRSWR(2)
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        a.n = 3
    for abstract in (sd.Design, sd.Stage):
        with pytest.raises(TypeError, match="abstract"):
            abstract()


@pytest.mark.parametrize(
    "design",
    [
        sd.RHC(2, unit="psu", size=sd.Sum("size"), groups=[1, 2])
        >> sd.SRSWOR(fraction=0.5, lonely="center"),
        sd.PPSWR(
            sd.Neyman(9, "y"), size=sd.Count(), strata=["h", "it's"], draw="hit", method="lahiri"
        ),
        sd.Census() >> sd.HansenHurwitz("r", k=2.5, pooled=True),
        sd.Stratified(
            "h", {"a": sd.SRSWR({(1, "x"): 2}) >> sd.Poisson(1.5), 2: sd.Systematic(3, order="y")}
        ),
        sd.Sampford(inclusion="pi", joint=np.eye(2)),
    ],
)
def test_repr_rebuilds_and_pickles(design):
    assert eval(repr(design), vars(sd)) == design == pickle.loads(pickle.dumps(design))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sd.SRSWOR(0), "SRSWOR: n must be a positive whole"),
        (lambda: sd.SRSWOR(2.5), "n must be"),
        (lambda: sd.SRSWOR(True), "n must be"),
        (lambda: sd.SRSWOR({"a": 0}), "n must be"),
        (lambda: sd.SRSWOR(2, fraction=0.5), "left out when fraction"),
        (lambda: sd.SRSWOR(fraction=5), "fraction must be in"),
        (lambda: sd.SRSWOR(population=0.1), "never a fraction"),
        (lambda: sd.SRSWOR(2, lonely="adjust"), "'collapse', 'center'"),
        (lambda: sd.SRSWOR(2, unit=["a", "b"]), "unit must be a column name"),
        (lambda: sd.PPSWR(2, size=[1, 2]), "sd.Sum"),
        (lambda: sd.RHC(3, groups=[2, 2]), "number of groups"),
        (lambda: sd.HansenHurwitz("r", k=0.5), "one in k"),
        (lambda: sd.Stratified("h", {"a": 3}), "each label to a design"),
        (lambda: sd.SRSWOR(2) >> sd.Census, r"Call it"),
        (lambda: sd.SRSWOR().draw(FRAME), "needs n"),
        (lambda: sd.Sampford(2).draw(FRAME), "needs size="),
        (lambda: sd.UltimateCluster(weight="size").draw(FRAME), "only reads"),
        (lambda: sd.HansenHurwitz("r", k=2).draw(FRAME), "Put one before it"),
        (lambda: (sd.SRSWOR(2) >> sd.SRSWOR(1, unit="psu")).draw(FRAME), "inside the single rows"),
        (lambda: sd.SRSWOR(2).draw(FRAME, rng="seed"), "rng must be"),
        (lambda: sd.SRSWOR(2).draw(FRAME, stages=2), "stages must be"),
        (lambda: sd.SRSWOR(2).draw({"y": []}), "no rows"),
        (lambda: sd.RHC(2, size="size", groups=[5, 5]).draw(FRAME), "does not divide"),
        (lambda: sd.PPSWR(2, size="size", numbers=[1, 99]).draw(FRAME), "up to 38"),
        (lambda: sd.Stratified("h", {"a": sd.Census()}).draw(FRAME), "no design for.*'b'; 'c'"),
        (lambda: sd.Stratified("h", dict.fromkeys("zabc", sd.Census())).draw(FRAME), "names 'z'"),
        (
            lambda: (sd.SRSWOR(2, unit="h") >> sd.SRSWOR(1, unit="h", strata="psu")).draw(FRAME),
            "cut through a unit",
        ),
    ],
)
def test_mistakes_get_a_remedy(build, message):
    with refused(message):
        build()
