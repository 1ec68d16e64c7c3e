"""Units that stand for themselves, when weight is moved about after the draw."""

import numpy as np
import pytest
from support import close, quietly, real, refused, warned

import sampling_designs as sd

S = sd.SRSWOR
ROW = np.arange(60)
BIG = ROW < 10
FRAME = {
    "id": ROW,
    "big": BIG,
    "x": np.where(BIG, 1000.0, 1.0),
    "y": np.where(BIG, 900.0, 5.0) + ROW,
    "responded": ROW % 5 != 1,
    "all_big_respond": BIG | (ROW % 2 == 0),
}
STRATUM = S({True: 10, False: 20}, strata="big")


def by_hand(sample, responded):
    """Each of the two classes' weight, times its respondents' mean."""
    w, y, r = sample.weights, sample["y"], sample[responded]
    sides = (sample["big"], ~sample["big"])
    return sum(w[side].sum() * np.average(y[side & r], weights=w[side & r]) for side in sides)


@pytest.fixture(scope="module")
def swiss():
    rows = real("swiss_municipalities")
    people, code = (np.array([int(row[name]) for row in rows]) for name in ("POPTOT", "COM"))
    return {"y": people, "big": people > 10_000, "responded": (people > 10_000) | (code % 2 == 1)}


def test_a_flag_gives_what_a_take_all_stratum_does(swiss):
    k = int(swiss["big"].sum())
    flagged, stratum = (
        design.draw(swiss, rng=1).adjust("responded").total("y")
        for design in (S(k + 100, certainty="big"), S({True: k, False: 100}, strata="big"))
    )
    assert round(flagged.value) == 6_473_616
    assert (flagged.variance, flagged.df) == close((stratum.variance, stratum.df))


@pytest.mark.parametrize(
    "design",
    [
        S(30, certainty="big"),
        S(30, unit="id", certainty="big"),
        sd.Sampford(30, size="x"),
        sd.Poisson(30, size="x"),
        sd.Systematic(30, size="x"),
        sd.RHC(30, size="x", certainty="big"),
        sd.Census() >> S(30, certainty="big"),
    ],
    ids=repr,
)
def test_they_are_a_default_class(design, tmp_path):
    sample = design.draw(FRAME, rng=1)
    adjusted = sample.adjust("responded")
    assert adjusted.total("y").value == close(by_hand(sample, "responded"))
    assert "certainty units" in adjusted.notes[-1]
    adjusted.save(tmp_path / "sample.json")
    assert sd.load(tmp_path / "sample.json").total("y").se == close(adjusted.total("y").se)


def test_a_unit_that_is_sure_of_a_hit_is_certain():
    frame = FRAME | {"x": np.where(BIG, 7.3, 1.0)}
    sample = sd.Systematic(40, size="x", repeat=True).draw(frame, rng=1)
    assert sample.adjust("responded").total("y").value == close(by_hand(sample, "responded"))


def test_rows_sampled_in_a_certain_cluster_are_not_certain():
    frame = {"c": ROW // 6, "big": ROW < 12, "responded": ROW % 5 != 1}
    sample = (S(6, unit="c", certainty="big") >> S(4)).draw(frame, rng=1)
    assert sample.adjust("responded").weights == close(sample.adjust("responded", by=()).weights)
    by_cluster = sample.adjust(sample["c"] != sample["c"].max(), unit="c")
    assert by_cluster.weights[by_cluster["big"]] == close([1.5] * 8)


def test_if_none_responded_the_classes_stay_with_a_warning():
    sample = S(30, certainty="big").draw(FRAME, rng=1)
    with warned("no certainty unit responded"):
        assert sample.adjust(~sample["big"]).weights == close([60 / 20] * 20)


def test_classes_that_inflate_them_warn():
    sample = S(30, certainty="big").draw(FRAME, rng=1)
    with warned("counted as 10, and now count as"):
        sample.adjust(sample["big"] | (np.arange(30) % 5 == 0), by=())
    assert sample.adjust("all_big_respond", by="big").weights.min() == 1


@pytest.mark.parametrize("design", [S(30, certainty="big"), sd.Sampford(30, size="x")], ids=repr)
def test_a_loss_warns_until_they_are_kept_apart(design):
    sample = design.draw(FRAME, rng=1)
    with warned("certainty units and sampled ones"):
        sample.lost(~sample["responded"])
    apart = sample.lost(~sample["responded"], strata="big")
    assert apart.weights[apart["big"]].sum() == close(10)


def test_trimming_warns_when_it_moves_weight_onto_them():
    frame = FRAME | {"h": np.where(BIG, 0, 1 + (ROW >= 20))}
    sample = S({0: 10, 1: 5, 2: 4}, strata="h").draw(frame, rng=1)
    with warned("counted as 10.* by="):
        trimmed = sample.trim(high=8)
    assert trimmed.weights[trimmed["big"]] == close([28 / 20] * 10)  # the released numbers
    assert sample.trim(high=8, by="big").weights.min() == close(1)


def test_clusters_cut_after_a_census_of_them_are_the_ultimate_clusters():
    frame = {"c": ROW // 6, "y": (ROW // 6) ** 2 + ROW % 4}
    inside = (sd.Census(unit="c") >> S(3)).draw(frame, rng=1)
    for sample in (inside.subsample(S(4, unit="c"), rng=1), inside.lost(ROW[:30] < 18, unit="c")):
        totals = np.bincount(sample["c"], sample.weights * sample["y"])[np.unique(sample["c"])]
        total = sample.total("y", variance="ultimate_cluster")
        assert (total.variance, total.df) == close((4 * totals.var(ddof=1), 3))
        replicates = sample.replicate_weights("jackknife")
        assert replicates.scale * ((sample["y"] @ replicates.weights - total.value) ** 2).sum() == (
            close(total.variance)
        )
        assert not replicates.exact
    adjusted = inside.adjust(ROW[:30] >= 12, unit="c")
    crude, exact = (adjusted.total("y", variance=v) for v in ("ultimate_cluster", "unbiased"))
    assert crude.variance > exact.variance and crude.df == 5
    with refused("method='fay'"):
        adjusted.replicate_weights("jackknife")


def test_ultimate_clusters_cover_after_counties_are_cut():
    rows = real("apipop")
    frame = {name: np.array([int(row[name]) for row in rows]) for name in ("cnum", "api00")}
    design = sd.Census(unit="cnum") >> S(10) >> S(20, unit="cnum")
    with quietly():
        study = design.simulate(frame, "api00", 600, rng=1, variance="ultimate_cluster")
    assert 1 < study.mean_variance / 1_364_308**2 < 2
    assert study.acp > 70  # a skewed total, for which it was 6


def test_they_stay_a_class_after_a_loss_or_a_subsample():
    sample = S(30, certainty="big").draw(FRAME, rng=1)
    for later in (sample.lost({"id": 0}, strata="big"), sample.subsample(S(25), rng=1)):
        assert later.adjust("responded").total("y").value == close(by_hand(later, "responded"))
