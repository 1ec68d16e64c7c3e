"""The checks of a step that need many seeded draws: its variances, and the noise it declares."""

from __future__ import annotations

from collections.abc import Set

import numpy as np

from ..arrays import Floats, divide, sums
from ..lineage.chain import Lineage
from ..lineage.uncertain import effect_on
from .findings import NotProvedError, require
from .proving import Passed
from .simulated_variance import Study, looks, poisson_variance, require_variance
from .step_trial import StepTrial, frame_rows

_ESTIMATES = 20  # samples that estimate a variance, whose mean settles soon
_REPLICATES = 20  # for each, if the step has no scores
_MEASUREMENTS = 60  # of one sample
_ERRORS = 5.0  # standard errors


def total_of(name: str) -> str:
    return "a total" if name in ("_y", "_residual") else f"the total of {name!r}"


def variance(measured: Set[str], trial: StepTrial) -> Passed:
    """The variance estimates of totals must average their variance from draw to draw."""
    uncertain = trial.first.uncertain
    names = [name for name in trial.variables if trial.has_scores or name not in uncertain]
    unshown = [name for name in uncertain if not measured or name not in names]
    estimates, control = _estimates(trial, names, unshown)
    known, totals, controls = poisson_variance(control, trial.chances), list[Floats](), []
    for draws in looks():
        for seed in range(len(totals), draws):
            units = trial.units(seed)
            lineage = trial.through(units, fieldwork=_ESTIMATES + seed)
            totals.append(_values(lineage, names) @ lineage.weights)
            controls.append(control[:, units] @ (1 / trial.chances[units]))
        studies = list(map(Study, np.transpose(totals), np.transpose(controls), known))
        if all(study.is_precise() for study in studies):
            break
    hint = "Check its scores and its noise." if trial.has_scores else "Give it scores."
    errors = [
        require_variance(study, least, most, total_of(name), hint)
        for name, study, (least, most) in zip(names, studies, estimates, strict=True)
    ]
    left_out = f"the draws did not test the variance that it adds for {', '.join(unshown)}"
    return Passed(max(errors), draws, left_out if unshown else "")


def _values(lineage: Lineage, names: list[str]) -> Floats:
    return np.array([lineage.record.table[name].array() for name in names], float)


def _estimates(trial: StepTrial, names: list[str], unshown: list[str]) -> tuple[Floats, Floats]:
    """Each total's variance estimates; and its control, which is each unit's part in it.

    The samples rotate through the frame, so that they find the part of nearly every unit.
    """
    chances, estimates = trial.chances, []
    start, control = np.random.default_rng(8).random(len(chances)), np.zeros((len(names), 1))
    for seed in range(_ESTIMATES):
        taken = (start + seed * chances) % 1 < chances
        lineage = trial.through(np.flatnonzero(taken), fieldwork=seed)
        values = _values(lineage, names)
        if trial.has_scores:
            estimates.append(_linearized(trial, lineage, names, unshown))
            parts = trial.influences(lineage, values)
        else:
            estimates.append(_replicated(trial, lineage, values, seed))
            units = frame_rows(lineage) // trial.size
            parts = np.array([sums(units, lineage.weights * z, len(chances)) for z in values])
        control = np.where(taken, parts * chances, control)
    return np.transpose(estimates, (1, 2, 0)), control


def _linearized(trial: StepTrial, lineage: Lineage, names: list[str], unshown: list[str]) -> Floats:
    """For each total, its variance without and with what an `unshown` column adds."""
    sample, found = trial.sample(lineage), []
    for name in names:
        total = sample.total(name)
        sampling = sum(total.components[: lineage.depth]) if name in unshown else total.variance
        found.append([sampling, total.variance])
    return np.array(found)


def _replicated(trial: StepTrial, lineage: Lineage, values: Floats, seed: int) -> Floats:
    """The same from a few replicates, which are right on average."""
    replicates = trial.sample(lineage).replicate_weights("bootstrap", _REPLICATES, rng=seed)
    deviations = values @ (replicates.weights - lineage.weights[:, None])
    return np.repeat((replicates.scale * deviations**2).sum(axis=1)[:, None], 2, axis=1)


def noise(name: str, measured: Set[str], trial: StepTrial) -> Passed:
    """Measure one sample many times. Each row's values must have the mean and variance claimed."""
    if not measured:
        raise NotProvedError("no measured() says how it arises")
    values, claimed = np.full((2, _MEASUREMENTS, len(trial.frame)), np.nan)
    for seed in range(_MEASUREMENTS):
        lineage = trial.through(trial.units(0), fieldwork=seed)
        rows, ones = frame_rows(lineage), np.ones(len(lineage.record))
        added = effect_on(lineage, name, ones, None).added.diagonal
        values[seed, rows] = lineage.record.table[name].array()
        claimed[seed, rows] = divide(added, lineage.weights * lineage.known_factors, np.nan)
    kept = np.flatnonzero(np.isfinite(values + claimed).sum(axis=0) >= 2)
    # If the column is a new one, its true values are unknown, and those measured only sort it.
    source = name if name in measured else min(measured)
    truth = np.zeros(len(kept))
    if source in trial.frame and trial.frame[source].array().dtype.kind in "biuf":
        truth = trial.frame[source].array()[kept].astype(float)
    values, claimed = values[:, kept], np.nanmean(claimed[:, kept], axis=0)
    means, spread = np.nanmean(values, axis=0), np.nanvar(values, axis=0, ddof=1)
    known, allowed = name in measured and name in trial.frame, []
    together = np.nansum(values - means, axis=1).var(ddof=1)
    require(
        together <= 2.5 * spread.sum() + 1e-12 * (means**2).sum(),
        "the noise is not independent from row to row, which its variance assumes.",
    )

    # Errors of opposite sign in the low and the high values would cancel in the whole.
    low, high = np.array_split(np.argsort(truth, kind="stable"), [len(truth) // 4])
    for which, rows in (("all", np.arange(len(truth))), ("the low", low), ("the other", high)):
        bias = means[rows] - truth[rows]
        require(
            not known or abs(bias.mean()) <= _margin(bias) + 1e-9 * abs(truth).max(),
            f"it is biased: it averages {means[rows].mean():.4g} over {which} values, which "
            f"average {truth[rows].mean():.4g}. Check the correction. If the true values must be "
            "of some kind, such as 0 and 1, give them in columns=.",
        )
        excess, true = claimed[rows] - spread[rows], spread[rows].mean()
        margin = _margin(excess) + 1e-12 * (means**2).mean()
        require(
            abs(excess.mean()) <= margin,
            f"noise() gives a variance that averages {claimed[rows].mean():.4g} over {which} "
            f"values, and measured() makes it {true:.4g}.",
        )
        allowed.append(margin / true if true else 0.0)
    left_out = f"that {name!r} is unbiased, as measured() reads no true values of that name"
    return Passed(allowed[0], _MEASUREMENTS, "" if known else left_out)


def _margin(values: Floats) -> float:
    return float(_ERRORS * values.std() / np.sqrt(len(values)))
