"""A form's square root, from which replicate weights are made."""

import numpy as np
import pytest
from cases.replicates import replicate_form, spread
from chains import FRAME, random_chain
from oracle import dense
from support import close, nested_frame, quietly, warned

import sampling_designs as sd
from sampling_designs import limits


@pytest.mark.parametrize("seed", range(12))
def test_fay_replicates_reproduce_the_dense_form(seed):
    designs = [
        sd.SRSWOR(3, unit="a") >> sd.PPSWR(2, unit="b", size="b_size") >> sd.Poisson(2, unit="c"),
        sd.RHC(4, unit="a", size="a_size")
        >> sd.SRSWOR(3, unit="a")
        >> sd.RHC(3, unit="b", size="b_size"),
        sd.SRSWOR(3, unit="a") >> sd.SRSWOR(5, unit="b", pooled=True),
    ]
    sample = designs[seed % 3].draw(nested_frame(9, 5, 3), rng=seed)
    values, vectors = np.linalg.eigh(dense(sample, sample["y"])[3])
    with quietly():
        replicates = sample.replicate_weights()
    assert replicates.exact == (values.min() > -1e-9)
    assert replicates.weights.min() > 0
    if replicates.exact:
        assert replicate_form(sample, replicates) == pytest.approx(
            vectors * values @ vectors.T, abs=1e-9
        )
    else:  # what was added must be positive semidefinite
        assert (
            np.linalg.eigvalsh(
                replicate_form(sample, replicates) - vectors * values @ vectors.T
            ).min()
            > -1e-9
        )


def test_a_form_that_is_not_positive_says_so():
    design = sd.RHC(3, population=4, probability="p", group_probability="Q") >> sd.SRSWOR()
    with warned("not positive semidefinite.*set to zero"):
        assert not design.observe({"p": [0.45] * 2, "Q": [0.45] * 2}).replicate_weights().exact


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_a_sum_of_squares_is_its_own_root(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    with quietly():
        sample = random_chain(rng).draw(FRAME, rng=rng).using(variance="nonnegative")
        sample = sample.using(lonely="certainty")
    y = rng.normal(size=len(sample))
    for rows in (10**6, 0):  # with the fewest columns, as in a small sample; then as in a large one
        monkeypatch.setattr(limits, "NARROWEST", rows)
        replicates = sample.replicate_weights()
        assert replicates.exact
        assert spread(sample, replicates, y) == close(sample.total(y).variance, 1e-8)
        monkeypatch.setattr(np.linalg, "eigh", None)
