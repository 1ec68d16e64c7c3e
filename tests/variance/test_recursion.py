"""The fast recursion against the dense method."""

import numpy as np
import pytest
from chains import FRAME, random_chain
from oracle import dense
from support import close, quietly

import sampling_designs as sd


@pytest.mark.parametrize("offset", [0, 1e8])
def test_a_large_samples_domains_keep_their_digits(offset):
    rng, n, N = np.random.default_rng(0), 40_000, 100_000
    y, h = rng.normal(size=3 * n), rng.permutation(3 * n) % 3
    sample = sd.SRSWOR(strata="h", population=N).observe({"h": h, "y": y + offset})
    expected = [N * (N - n) / n * y[h == k].var(ddof=1) for k in range(3)]
    assert [e.variance for e in sample.total("y", by="h").values()] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(150))
def test_random_chains_match_the_dense_oracle(seed, monkeypatch):
    if seed % 2:  # as for a large sample
        monkeypatch.setattr("sampling_designs.forms.low_rank._MANY_ROWS", 0)
    rng = np.random.default_rng(seed)
    sample = []
    while not 0 < len(sample) < 700:
        sample = random_chain(rng).draw(FRAME, rng=rng)
    value, variance, parts, form = dense(sample, sample["y"])
    tolerance = pytest.approx
    noise = 1e-12 * value**2
    with quietly():
        total, domains = sample.total("y"), sample.total("y", by="domain")
    assert total.value == close(value)
    assert total.variance == tolerance(variance, abs=noise)
    assert total.components == tolerance(parts, abs=noise)
    u = np.array([sample.weights * sample["y"] * (sample["domain"] == d) for d in domains])
    assert domains.covariance == tolerance(u @ form @ u.T, abs=noise)
    variances = [estimate.variance for estimate in domains.values()]
    assert variances == tolerance(np.diag(u @ form @ u.T), abs=noise)
    label = next(iter(domains))
    value, variance, parts, _ = dense(sample, sample["y"] * (sample["domain"] == label))
    assert domains[label].value == close(value)
    assert domains[label].components == tolerance(parts, abs=noise)
    with quietly():
        assert sample.total("y", where={"domain": label}).variance == tolerance(variance, abs=noise)


@pytest.mark.parametrize(
    "design",
    [
        sd.SRSWOR(200),
        sd.SRSWOR(30, strata="a"),
        sd.SRSWOR(4, unit="a") >> sd.SRSWOR(3, unit="b") >> sd.SRSWOR(7),
        sd.SRSWOR(200) >> sd.SRSWOR(77),
        sd.SRSWOR(200) >> sd.HansenHurwitz("responded", k=3),
        sd.SRSWR(50),
        sd.Sampford(30, size="one"),
        sd.Systematic(40),
    ],
    ids=repr,
)
def test_a_large_offset_costs_no_digits(design):
    frame = FRAME | {"far": FRAME["y"] + 1e8, "one": np.ones(len(FRAME["y"]))}
    sample = design.draw(frame, rng=1)
    for statistic in (sample.total, sample.mean):
        assert statistic("far").variance == close(statistic("y").variance, 1e-6)


def test_offsets_that_differ_by_stratum_cost_no_digits():
    sample = sd.SRSWOR(30, strata="a").draw(FRAME | {"far": FRAME["y"] + 1e8 * FRAME["a"]}, rng=1)
    near, far = (sample.total(y, by="a") for y in ("y", "far"))
    assert [e.variance for e in far.values()] == close([e.variance for e in near.values()], 1e-6)
