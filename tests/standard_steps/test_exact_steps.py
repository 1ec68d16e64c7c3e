"""`Noise` and `Scale` leave a total's variance exactly unbiased, by enumeration."""

import numpy as np
import pytest
from scipy.linalg import hadamard
from support import LONELY, close, quietly, refused, warned

import sampling_designs as sd

FRAME = {
    "a": np.array([0, 0, 0, 1, 1, 2, 2]),
    "size": np.array([2.0, 2, 2, 1, 1, 3, 3]),
    "y": np.array([3.0, 8, 1, 6, 12, 5, 9]),
    "f": np.array([1, 0.5, 2, 0.25, 1, 0, 3]),
    "v": np.array([1.0, 4, 0.25, 9, 2, 5, 1]),
    "d": np.array([0, 1, 0, 1, 1, 0, 1]),
    "r": np.array([1, 0, 0, 1, 0, 1, 0]),
}
# Eight equally likely patterns of noise, with mean 0, variance v and no covariance between rows.
NOISY = {f"y{k}": FRAME["y"] + s * np.sqrt(FRAME["v"]) for k, s in enumerate(hadamard(8)[:, 1:])}
DESIGNS = [
    sd.RHC(2, unit="a", size="size") >> sd.SRSWOR(2),
    sd.PPSWR(2, unit="a", size="size") >> sd.SRSWOR(2),
    sd.Poisson(2, unit="a", size="size") >> sd.SRSWOR(2),
    sd.Census(),
]


def averaged(design, names, by=None):
    """Over all samples and columns: the mean total, its variance, and that one's mean estimate."""
    p, found = [], []
    with quietly():
        for chance, sample in design.enumerate(FRAME | NOISY):
            table = sample.total(names, where=by)
            assert {estimate.kind for estimate in table.values()} == {"unbiased"}
            found += [(estimate.value, estimate.variance) for estimate in table.values()]
            p += [chance / len(names)] * len(names)
    p, (values, variances) = np.array(p), np.array(found).T
    return p @ values, p @ (values - p @ values) ** 2, p @ variances


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
@pytest.mark.parametrize("scaled", [False, True])
def test_noise(design, scaled):
    for name in NOISY:
        design >>= sd.Noise(name, "v")
    design, factors = (design >> sd.Scale("f"), FRAME["f"] * FRAME["d"]) if scaled else (design, 1)
    mean, variance, estimated = averaged(design, list(NOISY), "d" if scaled else None)
    assert mean == close((FRAME["y"] * factors).sum())
    assert variance > 0 and estimated == close(variance)


@pytest.mark.parametrize(
    "design", [*DESIGNS[:3], sd.SRSWOR(6) >> sd.HansenHurwitz("r", k=2)], ids=repr
)
def test_scale(design):
    mean, variance, estimated = averaged(design >> sd.Scale("f") >> sd.Scale(2), ["y"])
    assert (mean, estimated) == close((2 * FRAME["y"] @ FRAME["f"], variance))


def test_steps_between_stages_give_what_they_give_at_the_end():
    first, steps, second = sd.SRSWOR(2, unit="a"), sd.Scale("f") >> sd.Noise("y", "v"), sd.SRSWOR(2)
    drawn = first.draw(FRAME, rng=3)
    early, late = (drawn >> steps).extend(second, rng=1), drawn.extend(second, rng=1) >> steps
    assert early.total("y").variance == close(late.total("y").variance)
    assert early.total("y").kind == "unbiased"


@pytest.fixture
def census():
    return sd.Census().draw(FRAME) >> sd.Noise("y", "v")


def test_in_a_census_each_statistic_has_the_variance_of_its_noise(census):
    y, v, x, d = (FRAME[name] for name in ("y", "v", "size", "d"))
    assert census.mean("y").variance == close(v.sum() / 49)
    assert census.ratio("y", "size").variance == close(v.sum() / x.sum() ** 2)
    assert census.ratio("size", "y").variance == close(v.sum() * x.sum() ** 2 / y.sum() ** 4)
    assert census.smooth(np.log, "y").variance == close(v.sum() / y.sum() ** 2, 1e-6)
    hat = np.linalg.pinv(np.c_[np.ones(7), x])
    assert census.regress("y", "size").covariance == close(hat * v @ hat.T)
    means = census.mean("y", by="d")
    expected = [v[d == k].sum() / (d == k).sum() ** 2 for k in (0, 1)]
    assert means.covariance == close(np.diag(expected))
    assert means.difference(0, 1).variance == close(sum(expected))
    assert census.total("y").components == close((0, v.sum()))
    assert "Noise in y" in str(census.total("y").explain())


@pytest.mark.parametrize(
    "call",
    [
        lambda s: s.std("y"),
        lambda s: s.median("y"),
        lambda s: s.estimate("median", "y"),
        lambda s: s.proportion("y"),
        lambda s: s.regress("size", "y"),
        lambda s: s.total("y", by="y"),
        lambda s: s.estimate(lambda w, y: w @ y, "y"),
        lambda s: s.calibrate({"y": 50}),
    ],
)
def test_what_noise_would_bias_warns(census, call):
    with pytest.warns(sd.DesignWarning) as caught:
        call(census)
    assert any("measured with noise" in str(warning.message) for warning in caught)


def test_an_array_of_noisy_values_gets_a_note(census):
    assert "count as exact" in " ".join(census.total(2 * census["y"]).notes)


def test_noise_joins_a_files_replicates(sample):
    file = sample.replicate_weights().to_dict()
    read = sd.Replicated(weight="weight", replicates="rep_").observe(file)
    added = (read >> sd.Noise("area", 4)).total("area").variance - read.total("area").variance
    assert added == close(4 * sample.weights.sum(), 1e-6)
    with warned("leave out"):
        (sample >> sd.Noise("area", 4)).replicate_weights()


def test_known_factors_keep_a_lonely_unit_out_of_other_domains():
    sample = sd.SRSWOR(strata="h", population="N").observe(LONELY)
    plain, doubled = (s.total("y", where={"h": 1}) for s in (sample, sample >> sd.Scale(2)))
    assert doubled.variance == close(4 * plain.variance)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (lambda: sd.Noise("y", -1), "from 0 up"),
        (lambda: sd.Noise("yy", 1), "no column 'yy'"),
        (lambda: sd.Noise("y", 1) >> sd.Noise("y", 1), "already"),
        (lambda: sd.Noise("y", "gap"), "'gap' is missing"),
        (lambda: sd.Scale("gap"), "'gap' is missing"),
        (lambda: sd.Scale("y3"), "negative"),
    ],
)
def test_refusals(steps, message):
    frame = FRAME | {"gap": [1, None, 1, 1, 1, 1, 1], "y3": -FRAME["y"]}
    with refused(message):
        sd.Census().draw(frame) >> steps()
