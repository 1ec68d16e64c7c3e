"""`check_step`, and the checks that a step must pass on single samples."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial

import numpy as np

from ..arguments.types import TableLike
from ..arguments.values import arguments, expect
from ..arrays import Floats, Ints
from ..design import Design, steps_of
from ..errors import DesignError
from ..lineage.chain import Lineage
from ..lineage.uncertain import NoisyColumn
from ..plugins import registered_meanwhile
from ..sample import Sample
from ..step import Step
from . import step_studies
from .checks import Proof
from .figures_compared import SAMPLES, Surroundings, require_derivatives, require_same
from .findings import NotProvedError, require
from .made_up_columns import Probe, given_columns
from .proving import Passed, checking, prove, reopened
from .step_trial import StepTrial, frame_rows, suitable_trial

_FEW = 80  # units, where each of them needs a replicate


def check_step(step: Design, columns: TableLike | None = None) -> Proof:
    """Check a step on a made-up frame: its scores, its variances, its domains and its saving.

    Its scores must match what happens when rows are repeated and deleted, and its variances must
    match seeded draws. Its weights must depend on nothing but the rows, and a new column on nothing
    but its own row. Any noise that it declares must match what `measured` makes.

    Parameters
    ----------
    step : Step
        An instance, or several that `>>` has joined. It need not be registered.
    columns : mapping or table, optional
        Values for columns that it reads. The rest are made up to suit it.

    Returns
    -------
    Proof
        What was checked, how small an error each check could see, and what was not shown.

    Raises
    ------
    StageCheckError
        At the first fault, or if the step changes nothing on the frame.

    Examples
    --------
    >>> from sampling_designs.testing import check_step
    >>> check_step(sd.Scale("share")).not_proved
    ()
    """
    ok = isinstance(step, Design) and not step.stages
    expect(ok, "check_step", "step", step, "an instance of a step, like MyStep('income')")
    given, parts = given_columns(columns, "check_step"), [own.step for own in steps_of(step)]
    name = ">>".join(type(own).__name__ for own in ([step] if isinstance(step, Step) else parts))
    with checking(name):
        probe = Probe(parts)
        require(
            not probe.weighs_at_random,
            "reweigh() or scores() takes random numbers, whose variance would be left out. Draw "
            "them in new_columns(), or use a stage.",
        )
        trial = suitable_trial(step, probe, given)
    checks: dict[str, Callable[[StepTrial], Passed | None]] = {
        "repeatability": _repeatability,
        "row order": _row_order,
    }
    if _taken_as_observed(trial):
        checks["new columns"] = _new_columns
    if trial.moved and trial.has_scores:
        checks["linearity"] = _linearity
    if trial.moved:
        checks["scores"] = _scores
    checks |= {"domains": _domains, "saving": _saving}
    for noisy in (x for x, own in trial.first.uncertain.items() if isinstance(own, NoisyColumn)):
        checks[f"noise in {noisy}"] = partial(step_studies.noise, noisy, probe.measured)
    checks["variance"] = partial(step_studies.variance, probe.measured)
    return prove(name, {what: partial(run, trial) for what, run in checks.items()}, trial.given)


def _taken_as_observed(trial: StepTrial) -> list[str]:
    """The new columns, but for those whose dependence on the sample is part of the variance."""
    fitted = {x for x, own in trial.first.uncertain.items() if not isinstance(own, NoisyColumn)}
    return [name for name in trial.made if name not in fitted]


def _require_same_columns(trial: StepTrial, a: Lineage, b: Lineage, problem: str) -> None:
    """The rows that both samples have must have the same new values."""
    _, in_a, in_b = np.intersect1d(frame_rows(a), frame_rows(b), return_indices=True)
    for name in _taken_as_observed(trial):
        values = a.record.table[name].array()[in_a], b.record.table[name].array()[in_b]
        require_same(*values, f"column {name!r} {problem}")


def _require_same_result(trial: StepTrial, a: Lineage, b: Lineage, why: str) -> None:
    weights = (own.weights[np.argsort(frame_rows(own))] for own in (a, b))
    require_same(next(weights), next(weights), f"the weights differ {why}")
    _require_same_columns(trial, a, b, f"differs {why}")


def _repeatability(trial: StepTrial) -> None:
    why = "from run to run. A step must keep nothing, and take random numbers only from its rows."
    used = trial.through(trial.units(1))
    _require_same_result(trial, used, trial.through(trial.units(1), afresh=True), why)
    _require_same_result(trial, trial.first, trial.through(trial.units(0)), why)


def _row_order(trial: StepTrial) -> None:
    shuffled = trial.through(np.random.default_rng(0).permutation(trial.units(0)))
    why = "when the rows come in another order. Treat tied rows alike, and use no row's position."
    _require_same_result(trial, trial.first, shuffled, why)


def _new_columns(trial: StepTrial) -> None:
    units = trial.units(0)
    remedy = "Variances take it as observed, so work it out from its own row's values alone."
    reweighted = trial.through(units, chances=np.roll(trial.chances[units], 1))
    _require_same_columns(trial, trial.first, reweighted, f"depends on the weights. {remedy}")
    for seed in (1, 2, 3):
        others = trial.through(trial.units(seed))
        _require_same_columns(trial, trial.first, others, f"depends on other rows. {remedy}")


def _variables(trial: StepTrial, lineage: Lineage, names: list[str]) -> Floats:
    """One row a variable: the named ones, a count, and the first within a domain."""
    table = lineage.record.table
    named = [table[name].array() for name in names]
    return np.array([*named, np.ones(len(table)), named[0] * (table["_domain"].array() == 0)])


def _linearity(trial: StepTrial) -> None:
    a, b = np.random.default_rng(0).normal(1, 1, (2, len(trial.first.record)))
    of_a, of_b, of_both = trial.influences(trial.first, np.array([a, b, 20 * a - 30 * b]))
    problem = "the scores of 20 a - 30 b are not those of a and b combined. Make them linear in z."
    require_same(of_both, 20 * of_a - 30 * of_b, problem)


def _scores(trial: StepTrial) -> Passed:
    if not trial.has_scores:
        raise NotProvedError("it gives none, so only simulation tested its variance")
    fitted = set(trial.made) - set(_taken_as_observed(trial))
    names = [name for name in trial.variables if name not in fitted]

    def near(units: Ints) -> Surroundings:
        lineage = trial.through(units)
        z = _variables(trial, lineage, names)
        influences = trial.influences(lineage, z)[:, units]

        def after(move: Floats) -> Floats:
            moved = trial.through(np.repeat(units, (1 + move).astype(np.intp)))
            return np.asarray(_variables(trial, moved, names) @ moved.weights)

        unweighted = np.sqrt(((z * lineage.weights) ** 2).sum(axis=1))
        return Surroundings(len(units), after, influences.__matmul__, 0.1 * unweighted)

    hint = (
        "A row's score is what one more copy of it adds to the total, over its incoming weight. "
        "That includes what the copy does to the other rows' weights."
    )
    titles = [*map(step_studies.total_of, names), "a count", "a domain's total"]
    samples = (near(trial.units(seed)) for seed in range(SAMPLES))
    return Passed(require_derivatives(samples, titles, hint, bool(trial.given)))


def _domains(trial: StepTrial) -> None:
    sample = trial.sample(trial.first if trial.has_scores else trial.through(trial.units(0)[:_FEW]))
    inside = sample["_domain"] == 1
    for name in ["_y", *trial.declared]:
        ways = [sample.total(name, by="_domain")[1], sample.total(name, where=inside)]
        ways += [sample.total(sample[name] * inside)] if name == "_y" else []
        figures = np.array([[way.value, way.variance] for way in ways])
        require(np.isfinite(figures).all(), "a domain's total has no variance.")
        require(
            np.allclose(figures, figures[0], rtol=1e-6, atol=0),
            "a domain's total or variance differs between by=, where= and a variable that is zero "
            "outside it. Make the scores depend on nothing but the rows and z.",
        )


def _classes(value: object) -> Iterator[type]:
    """Those of the steps in a design or a keyword, at any depth."""
    if isinstance(value, Design):
        for own in steps_of(value):
            yield type(own.step)
            yield from _classes(arguments(own.step))
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _classes(item)


def _saving(trial: StepTrial) -> None:
    def results(sample: Sample) -> list[object]:
        found: list[object] = [sample.weights, *(sample[name] for name in trial.made)]
        if trial.has_scores:
            return [*found, *(sample.total(x).variance for x in ("_y", *trial.declared))]
        return [*found, sample.replicate_weights("bootstrap", 3, rng=1).weights]

    sample = trial.design.draw(trial.frame, rng=1)
    with ExitStack() as stack:
        try:
            stack.enter_context(registered_meanwhile(_classes(trial.design)))
        except DesignError as error:
            raise NotProvedError(str(error)) from None
        loaded = reopened(sample)
    problem = (
        "it gives other results after saving and loading. A file keeps only the keywords: store "
        "each unchanged under its own name, as attrs.frozen does."
    )
    wanted = results(sample)
    for other in (loaded, loaded.design.draw(trial.frame, rng=1)):
        for pair in zip(results(other), wanted, strict=True):
            require_same(*pair, problem)
