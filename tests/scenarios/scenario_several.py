"""What must agree when a scenario's sample meets itself, its subsamples, or other samples."""

import pickle
import tempfile
from itertools import permutations
from pathlib import Path

import numpy as np
from scenario_case import agreement, claims_unbiased, require, survey_agreement, unless_refused
from scenario_comparison import close
from scenario_questions import VARIANCES

import sampling_designs as sd


def _reloaded(sample):
    with tempfile.TemporaryDirectory() as folder:
        sample.save(Path(folder) / "sample.json")
        return sd.load(Path(folder) / "sample.json")


def _require_alike(got, expected, what, size=None):
    size = 1 + np.nan_to_num(abs(expected.value if size is None else size))
    require(close(got.value, expected.value, 1e-9 * size), f"{what}: another value")
    figures = got.variance, expected.variance
    if np.isfinite(expected.variance) or np.isfinite(got.variance):
        require(close(*figures, 1e-10 * size**2), f"{what}: another variance", *figures)


def _is_quadratic(case):
    """Whether one form serves all scores. Two rules for lonely units look at the domain."""
    return not any(stage.lonely in ("average", "center") for stage in case.survey.stages)


@survey_agreement(0.5)
def a_sample_is_its_own_twin_after_saving(case):
    """The covariance between the two must be the sample's own."""
    sample = case.survey.sample.using(variance=case.chooser("twin").pick(VARIANCES))
    own = case.question.ask(sample)
    if not np.isfinite(own.variance):
        return False
    require((own - own).variance == 0, "an estimate less itself has a variance")
    if sample._lineage.uncertain or not _is_quadratic(case):
        return False
    twin, x = _reloaded(sample), sample.mean("x")
    _require_alike(own - twin.mean("x"), own - x, "less the twin's mean", own.value)
    _require_alike(case.question.ask(twin) - own, own - own, "less itself", own.value)
    return True


@survey_agreement(0.3)
def waves_give_each_wave_and_their_change(case):
    first, second = case.survey.samples[0], case.survey.sample
    panel = sd.waves({"first": first, "second": second})
    panel = case.chooser("waves").pick([lambda s: s, _reloaded])(panel)
    if case.question.statistic == "median":
        return False  # its variance depends on the df
    table = case.question.ask(panel, by="wave")
    each = [case.question.ask(own) for own in (first, second)]
    if len(table) < 2 or not all(np.isfinite(own.variance) for own in each):
        return False
    for got, expected in zip(table.values(), each, strict=True):
        _require_alike(got, expected, "a wave")
    if _is_quadratic(case):
        change = each[1] - each[0]
        _require_alike(table.difference("second", "first"), change, "the change", each[0].value)
        by_matrix = np.array([-1, 1]) @ table.covariance @ [-1, 1]
        noise = 1e-10 * (1 + abs(each[0].value)) ** 2
        require(close(by_matrix, change.variance, noise), "another covariance", by_matrix)
    return True


@survey_agreement(0.3)
def tables_combine_as_their_entries_do(case):
    first, second = case.survey.samples[0], case.survey.sample
    by = case.chooser("tables").pick(["h", "g", "b", "id"])
    a, b = second.total("y", by=by), second.mean("x", by=by)
    whole = first.total("x")
    if not _is_quadratic(case):
        return False
    table = pickle.loads(pickle.dumps(a / whole - 2 * b))
    for key in list(a)[:3]:
        _require_alike(table[key], a[key] / whole - 2 * b[key], "an entry")
    return True


@survey_agreement(0.3)
def a_link_moves_the_score_to_its_sources(case):
    """A target's total is that of each source's share of its targets."""
    sample, rng, ids = case.survey.sample, case.rng("links"), case.frame["id"]
    count = len(ids) // 2 + 2
    pairs = np.unique(rng.integers([len(ids), count], size=(2 * len(ids), 2)), axis=0)
    targets = {"t": np.unique(pairs[:, 1])}
    targets |= {"v": rng.gamma(2, 5, len(targets["t"])), "k": targets["t"] % 6}
    links = {"id": ids[pairs[:, 0]], "t": pairs[:, 1]}
    linked = sample.link(links, targets, source="id", target="t")
    place = np.searchsorted(targets["t"], pairs[:, 1])

    def by_source(values):
        shares = (values / np.bincount(place))[place]
        own = dict(zip(ids, np.bincount(pairs[:, 0], shares, len(ids)), strict=True))
        return sample.total(np.array([own[k] for k in sample["id"]]))

    if not np.isfinite(by_source(targets["v"]).variance) or not _is_quadratic(case):
        return False
    _require_alike(linked.total("v"), by_source(targets["v"]), "the total")
    for key, got in linked.total("v", by="k").items():
        _require_alike(got, by_source(targets["v"] * (targets["k"] == key)), "a domain")
    return True


def _another(case):
    return sd.SRSWOR(fraction=0.7).draw(case.frame, rng=case.rng("another sample"))


@survey_agreement(0.3)
def a_union_adds_its_samples_shares(case):
    sample, share = case.survey.sample, case.rng("share").random()
    flags = {"id": case.frame["id"], "ours": np.ones(len(case.frame["id"]), bool)}
    flags["theirs"] = case.frame["g"] == 0
    part = {name: np.asarray(x)[flags["theirs"]] for name, x in (case.frame | flags).items()}
    if flags["theirs"].sum() < 3:
        return False
    other = sd.SRSWOR(2).draw(part, rng=case.rng("part"))
    flagged = sample.attach(
        {k: x[np.isin(flags["id"], sample["id"])] for k, x in flags.items()}, "id"
    )
    both = sd.union([flagged, other], overlap=["ours", "theirs"], shares=[share, 1 - share])
    own = sample.total(np.where(sample["g"] == 0, share, 1.0) * sample["y"])
    theirs = other.total((1 - share) * other["y"])
    got = both.total("y")
    if not np.isfinite(own.variance):
        return False
    require(case.same(got.value, own.value + theirs.value), "another total")
    require(case.same(got.variance, own.variance + theirs.variance, 2), "another variance")
    return True


@survey_agreement(0.3)
def an_estimated_control_keeps_its_variance(case):
    sample, control = case.survey.sample, _another(case)
    calibrated = sample.calibrate({"x": control.total("x")})
    got = case.chooser("control").pick([lambda s: s, _reloaded])(calibrated).total("x")
    if not np.isfinite(got.variance):
        return False
    _require_alike(got, control.total("x"), "the control's total")
    none = got - control.total("x")
    require(abs(none.variance) < 1e-10 * got.value**2, "it varies about its control", none.variance)
    return True


@agreement
def a_change_has_an_unbiased_variance(case):
    """Each wave loses one unit of a shared draw: the second alone, or each a different one."""
    choose = case.chooser("change")
    if case.every is None or len(case.every[0]) > 12 or not case.units or case.has_prn:
        return False
    unit, rotates = choose.pick(case.units) or "id", choose.chance(0.5)
    found = []
    for p, sample in case.samples:
        labels = np.unique(sample[unit]) if len(sample) else []
        if not 3 + rotates <= len(labels) <= 6:
            return False
        waves = [unless_refused(sample.lost, {unit: k}, unit=unit, pooled=True) for k in labels]
        left = [own and own._record.selections[-1] for own in waves]
        if not all(
            own and [*own.n, *own.population] == [len(labels) - 1, len(labels)] for own in left
        ):
            return False  # refused, or a label stands for several units
        x, y = ([own.total(name) for own in waves] for name in "xy")
        pairs = list(permutations(range(len(waves)), 2))
        changes = [y[k] - x[j] for j, k in pairs] if rotates else [e - sample.total("x") for e in y]
        if not all(map(claims_unbiased, changes)):
            return False
        found += [(p / len(changes), own.value, own.variance) for own in changes]
    p, values, variances = np.array(found).T
    variance = p @ (values - p @ values) ** 2
    require(case.same(p @ variances, variance, 2), "biased", p @ variances, variance, unit, rotates)
    return True
