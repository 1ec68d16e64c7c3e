"""Sums, differences, products and ratios of estimates, and how samples know their relatives."""

import pickle

import numpy as np
import pytest
from support import close, python, refused, warned

import sampling_designs as sd


@pytest.fixture(scope="module")
def rotated(villages):
    groups = (
        (sd.SRSWOR(12, unit="block") >> sd.SRSWOR(8))
        .draw(villages, rng=1)
        .split(4, unit="block", rng=2)
    )
    totals = {"population": villages["population"].sum()}
    return [
        groups.combined(*own).adjust("responded").calibrate(totals)
        for own in ((0, 1, 2), (1, 2, 3))
    ]


def test_within_one_sample_it_is_the_delta_method(sample):
    area, people = sample.total("area"), sample.total("population")
    for found, expected in (
        (area / people, sample.ratio("area", "population")),
        (area - 2 * people + 5, sample.smooth(lambda a, p: a - 2 * p + 5, "area", "population")),
        (-area * people, sample.smooth(lambda a, p: -a * p, "area", "population")),
        (1 / area, sample.smooth(lambda a: 1 / a, "area")),
    ):
        assert (found.value, found.se, found.df) == close((expected.value, expected.se, 7), 1e-6)
    assert ((area - people).kind, (area / people).kind) == ("unbiased", "linearized")
    assert (area - area).variance == 0


def test_independent_samples_add_variances_and_pool_df(villages):
    a, b = (sd.SRSWOR(n).draw(villages, rng=n).total("area") for n in (10, 25))
    found = a - b
    assert found.variance == close(a.variance + b.variance)
    assert found.df == close(found.variance**2 / (a.variance**2 / 9 + b.variance**2 / 24), 1e-8)
    assert "drawn independently" in found.notes[0]


def test_one_seed_on_one_frame_warns(villages):
    a, b = (sd.SRSWOR(n).draw(villages, rng=1) for n in (10, 25))
    with warned("same seed"):
        a.total("area") - b.total("area")
    with warned("same seed"):
        sd.union([a, b], overlap="all")


def test_relatives_are_known_in_another_process(rotated, tmp_path):
    for k, own in enumerate(rotated):
        own.save(tmp_path / f"{k}.json")
    code = (
        "import sampling_designs as sd; a, b = (sd.load(f'{k}.json').total('area') for k in (0, 1))"
    )
    first, second = (own.total("area") for own in rotated)
    assert float(python(f"{code}; print((b - a).variance)", tmp_path)) == close(
        (second - first).variance
    )
    assert (second - first).variance < 0.8 * (first.variance + second.variance)


@pytest.mark.parametrize("classes", [2, 9, 60])
def test_tables_combine_entry_by_entry(rotated, classes):
    by = [np.unique(own["village"], return_inverse=True)[1] % classes for own in rotated]
    by = [np.where(np.isin(own, np.intersect1d(*by)), own, 0) for own in by]
    a, b = (own.total("area", by=labels) for own, labels in zip(rotated, by, strict=True))
    table = b - a
    assert [own.variance for own in table.values()] == close([(b[k] - a[k]).variance for k in a])
    whole = rotated[1].total("area") - rotated[0].total("area")
    assert table.covariance.sum() == close(whole.variance, 1e-8)
    assert table.contrast(dict.fromkeys(table, 1)).variance == close(whole.variance, 1e-8)


def test_tables_with_other_labels_are_refused(sample):
    with refused("different labels: only one has"):
        sample.total("area", by="zone") - sample.total("area", by="responded")
    with pytest.raises(TypeError):
        sample.total("area") + "1"


def test_a_result_prints_explains_and_pickles(rotated):
    found = rotated[1].mean("area") / rotated[0].mean("area")
    assert "between them" in str(found) and "one draw" in str(found.explain())
    assert pickle.loads(pickle.dumps(found)).ci() == found.ci()


def test_replicates_of_waves_give_the_variance_of_a_change(villages):
    groups = sd.SRSWOR(40, strata="zone").draw(villages, rng=1).split(4, rng=2)
    panel = sd.waves({1: groups.combined(0, 1, 2), 2: groups.combined(1, 2, 3)})
    replicates = panel.replicate_weights()
    signed = np.where(panel["wave"] == 2, panel["area"], -panel["area"])
    deviations = signed @ replicates.weights - signed @ panel.weights
    expected = panel.total("area", by="wave").difference(2, 1).variance
    assert (replicates.scale * deviations**2).sum() == close(expected, 0.02)
