"""A step of one's own."""

import json
import pickle

import attrs
import numpy as np
import pytest
from support import close, quietly, refused, warned

import sampling_designs as sd


@attrs.frozen
class ToCounts(sd.Step):
    """Post-stratification by zone, in which every zone has 255."""

    def reweigh(self, rows):
        return 255 * rows.weights / rows.total(1, "zone")


@attrs.frozen
class ToCountsWithScores(ToCounts):
    def scores(self, rows, z):
        count = rows.total(1, "zone")
        return 255 / count * (z - rows.total(z, "zone") / count)


@attrs.frozen
class Winsorize(sd.Step):
    cutoff: float

    def reweigh(self, rows):
        return np.minimum(rows.weights, self.cutoff / rows.values("area"))


class Plain(sd.Step):
    """Not an attrs class."""

    def __init__(self, high):
        self.high = high

    def reweigh(self, rows):
        capped = np.minimum(rows.weights, self.high)
        return capped * rows.weights.sum() / capped.sum()


def poststratified(sample):
    return sample.poststratify("zone", dict.fromkeys(set(sample["zone"]), 255))


@pytest.mark.parametrize(
    "later",
    [
        lambda s: s,
        lambda s: s.adjust("responded", by=()),
        lambda s: s.subsample(sd.SRSWOR(4), rng=1).calibrate({}, population=510),
        lambda s: s.subsample(sd.SRSWOR(5, unit="block"), rng=1),
    ],
)
def test_with_scores_it_has_the_variance_of_the_built_in_step(sample, later):
    sample = sample.trim(high=15)
    own, built_in = later(sample >> ToCountsWithScores()), later(poststratified(sample))
    with quietly():
        tables = [s.mean(["area", "households"], by="block") for s in (own, built_in)]
    assert tables[0].covariance == close(tables[1].covariance, 1e-7)
    assert own.total("area").variance == close(built_in.total("area").variance, 1e-8)
    assert own.total("area").kind == built_in.total("area").kind


def test_without_scores_it_is_repeated_on_replicates(villages):
    sample = sd.SRSWOR(120).draw(villages, rng=1)
    own, built_in = (s.total("area") for s in (sample >> ToCounts(), poststratified(sample)))
    assert own.variance == pytest.approx(built_in.variance, rel=0.02)
    assert own.kind == "approximate" and "gives no scores" in " ".join(own.notes)


def test_a_cap_does_not_hide_the_capped_rows_variance(villages):
    sample = sd.SRSWOR(120).draw(villages, rng=1)
    cut = np.minimum(sample["area"], 300 / sample.weights)
    assert (cut < sample["area"]).mean() > 0.3
    variance = 510**2 * (1 / 120 - 1 / 510) * cut.var(ddof=1)
    assert (sample >> Winsorize(300)).total("area").variance == close(variance, 1e-8)


def test_a_cap_that_keeps_the_sum_has_the_delta_methods_variance(villages):
    sample = sd.PPSWR(150, size="population").draw(villages, rng=1)
    w, y = sample.weights, sample["area"]
    g = np.minimum(w, 4) / w
    mean = (w * g) @ y / (w @ g)
    expected = sample.total(mean + w.sum() / (w @ g) * g * (y - mean)).variance
    assert (sample >> Plain(4)).total("area").variance == pytest.approx(expected, rel=0.05)


def test_a_saved_sample_needs_its_step_and_names_it(sample, tmp_path, monkeypatch):
    registry = type(sd.registry)()
    for module in ("plugins", "storage.encoding"):
        monkeypatch.setattr(f"sampling_designs.{module}.registry", registry)
    weighted, path = sample >> Plain(11) >> sd.Noise("area", 9), tmp_path / "s.json"
    with warned("only where Plain is registered"):
        weighted.save(path)
    with refused("the step 'Plain', which is not registered"):
        sd.load(path)
    registry.register(Plain)
    for again in (sd.load(path), pickle.loads(pickle.dumps(weighted))):
        assert again.total("area").variance == close(weighted.total("area").variance)
        assert again.methods() == weighted.methods()


def test_a_file_has_the_new_format_only_if_it_needs_it(sample, tmp_path):
    def version(own):
        own.save(tmp_path / "s.json")
        return json.loads((tmp_path / "s.json").read_text())["version"]

    assert version(sample >> sd.Adjust("responded") >> sd.Calibrate(population=510)) == 2
    assert version(sample >> sd.Scale(2)) == 3
    assert version(sample.calibrate({"area": 5e4}, variance="area")) == 3


def test_a_step_can_stand_for_several(sample):
    class Usual(sd.Step):
        def compose(self):
            return sd.Adjust("responded") >> sd.Trim(high=40)

    expected = sample.adjust("responded").trim(high=40).weights
    assert (sample >> Usual()).weights == close(expected)
    assert sd.SRSWOR(3) >> Usual() == sd.SRSWOR(3) >> sd.Adjust("responded") >> sd.Trim(high=40)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"reweigh": lambda self, rows: rows.weights[1:]}, "one number a row"),
        ({"reweigh": lambda self, rows: rows.weights * np.nan}, "not finite"),
        ({"reweigh": lambda self, rows: rows.values("arae")}, "Did you mean 'area'"),
        ({"new_columns": lambda self, rows: [1]}, "a mapping"),
        ({"new_columns": lambda self, rows: {"block": rows.weights}}, "the draw has used"),
    ],
)
def test_a_faulty_step_is_refused_by_name(sample, methods, message):
    with refused(f"Faulty: .*{message}"):
        sample >> type("Faulty", (sd.Step,), methods)()


def test_statistics_are_found_by_name(sample):
    for name in ("total", "mean", "median"):
        own = getattr(sample, name)("area")
        assert sample.estimate(name, "area").to_dict() == close(own.to_dict())
    with refused("no statistic is registered as 'gin'"):
        sample.estimate("gin", "area")


def test_a_step_can_read_flags_with_gaps():
    class Recode(sd.Step):
        def new_columns(self, rows):
            with refused("'said' is missing"):
                rows.flags("said")
            return {"code": np.nan_to_num(rows.flags("said", gaps=True), nan=9)}

    sample = sd.Census().draw({"said": ["yes", None, "no"]}) >> Recode()
    assert sample["code"].tolist() == [1, 9, 0]
