"""`second_moment` and `variance_matrix`."""

import numpy as np
import pytest
from support import LONELY, close, from_r, nested_frame, quietly, refused, warned

import sampling_designs as sd

FRAME = nested_frame(4, 4)
TWO_STAGES = sd.SRSWOR(2, unit="a") >> sd.SRSWOR(3)


def srswor(unit, n, N):
    """M_ii = pi_i, and M_ij = pi_i pi_j / pi_ij."""
    return np.where(unit[:, None] == unit, n / N, n * (N - 1) / (N * (n - 1)))


def lonely_sample():
    return sd.SRSWOR(strata="h", population="N").observe(LONELY)


def test_each_stages_second_moment_and_their_product():
    sample = TWO_STAGES.draw(FRAME, rng=1)
    a = sample["a"]
    first, second = srswor(a, 2, 4), np.where(a[:, None] == a, srswor(np.arange(6), 3, 4), 1)
    assert sample.second_moment(1) == close(first)
    assert sample.second_moment(2) == close(second)
    assert sample.second_moment() == close(first * second)


def test_the_second_moment_is_unbiased_for_the_squared_total():
    design = sd.PPSWR(2, unit="a", size="a_size") >> sd.Only("responded", sd.Poisson(1))
    frame, mean = nested_frame(2, 4), 0
    for p, sample in design.enumerate(frame):
        u = sample.weights * sample["y"]
        mean += p * u @ sample.second_moment() @ u
    assert mean == close(frame["y"].sum() ** 2)


def test_a_loss_is_a_stage():
    sample = sd.SRSWOR(5).draw(FRAME, rng=1).lost(np.arange(5) < 2)
    assert sample.second_moment(2) == close(srswor(np.arange(3), 3, 5))
    assert sample.second_moment() == close(srswor(np.arange(3), 3, 16))


@pytest.mark.parametrize("rule", [None, "certainty"])
def test_a_lonely_unit_has_no_second_moment_under_any_rule(rule):
    with warned("lonely units"):
        M = lonely_sample().using(lonely=rule).second_moment()
    assert np.argwhere(np.isnan(M)).tolist() == [[5, 5], [6, 6]]


def test_independent_hits_make_up_for_lonely_units_inside_them():
    sample = (sd.SRSWR(3, unit="a") >> sd.SRSWOR(1)).draw(FRAME, rng=1)
    assert sample.second_moment() == close((1 - np.eye(3)) * 3 / 2)
    with warned("lonely units"):
        assert np.isnan(sample.second_moment(2).diagonal()).all()


def test_it_warns_of_an_approximation_and_of_weighting():
    with warned("Stage 1 .* approximate"):
        sd.Systematic(4).draw(FRAME, rng=1).second_moment()
    with warned("stages alone"):
        M = sd.SRSWOR(4).draw(FRAME, rng=1).adjust(np.arange(4) > 0).second_moment()
    assert M == close(srswor(np.arange(3), 4, 16))


@pytest.mark.parametrize("stage", [0, 2, 1.5, "1", True])
def test_a_stage_must_be_drawn(stage):
    with refused("from 1 to 1"):
        TWO_STAGES.draw(FRAME, rng=1, stages=1).second_moment(stage)


def test_the_variance_matrix_gives_rs_variance():
    joint, y = from_r("joint").reshape(4, 4), np.array([5, 9, 14, 6])
    sample = sd.Sampford(inclusion="pi", joint=joint).observe({"pi": joint.diagonal()})
    assert np.sqrt(y @ sample.variance_matrix() @ y) == close(from_r("yates-grundy")[1])


@pytest.mark.parametrize("rule", ["certainty", "average", "center", "collapse"])
def test_lonely_rules_are_those_of_the_whole_sample(rule):
    sample, y = lonely_sample().using(lonely=rule), np.array(LONELY["y"])
    assert y @ sample.variance_matrix() @ y == close(sample.total("y").variance)


def test_an_unknown_variance_is_nan_in_the_lonely_rows():
    with warned("one unit out of several"):
        V = lonely_sample().variance_matrix()
    assert np.isnan(V[5:]).all() and np.isnan(V[:, 5:]).all()
    assert V[3:5, 3:5] == close(12 * np.array([[1, -1], [-1, 1]]))  # N**2 (1 - f) s**2 / n


@pytest.mark.parametrize("kind", ["unbiased", "nonnegative", "ultimate_cluster"])
def test_steps_a_later_subsample_and_the_samples_default(kind):
    sample = (sd.SRSWOR(8, unit="block") >> sd.SRSWOR(6)).draw(sd.example_frame(), rng=1)
    with quietly():
        sample = sample.adjust("responded").subsample(sd.SRSWOR(6, unit="block"), rng=1)
    sample, y = sample.calibrate({}, population=450), sample["area"]
    V = sample.using(variance=kind).variance_matrix()
    assert y @ V @ y == close(sample.total("area", variance=kind).variance)


def test_rows_of_weight_zero_count_for_nothing():
    table = {"h": [1, 1, 2, 2, 3, 4], "w": [2, 3, 4, 0, 5, 0], "y": [4, 7, 1, 9, 3, 8]}
    sample = sd.UltimateCluster(strata="h", weight="w", lonely="average").observe(table)
    V, y = sample.variance_matrix(), sample["y"]
    assert not V[[3, 5]].any()
    assert y @ V @ y == close(sample.total("y").variance)


def test_a_file_of_replicate_weights():
    table = {"w": [2, 2, 0], "r1": [4, 0, 1], "r2": [0, 4, 0]}
    sample = sd.Replicated(weight="w", replicates="r", method="brr").observe(table)
    deviations = np.array([[2, -2, 1], [-2, 2, 0]])
    assert sample.variance_matrix() == close(deviations.T @ deviations / 2)
    with refused("Use variance_matrix"):
        sample.second_moment()


def test_an_empty_sample_has_empty_matrices():
    with quietly():
        sample = sd.Poisson(1e-9).draw(FRAME, rng=1)
    assert sample.variance_matrix().shape == sample.second_moment().shape == (0, 0)


@pytest.mark.parametrize("method", ["second_moment", "variance_matrix"])
def test_too_many_rows_are_refused(method):
    sample = sd.SRSWOR(population=10_000).observe({"y": np.ones(3001)})
    with refused("too many rows for a matrix: 3,001"):
        getattr(sample, method)()
