"""A step on a made-up frame, whose numbers and weights are of a size at which it does something.

The samples are Poisson samples, so that any rows, with any repeats, are a sample. A known factor
before the step gives the weights whatever size it needs, on a frame that stays small.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..arguments.values import arguments, is_number
from ..arrays import Floats, Ints, sums
from ..design import Design, steps_of
from ..errors import DesignError
from ..lineage.backward import Backward, StackedStep
from ..lineage.chain import Lineage
from ..lineage.stack import Stack
from ..sample import Sample
from ..stages.poisson import Poisson
from ..standard_steps.scale import Scale
from ..step import Occasion, Step, applied
from ..steps.step_rows import Dice
from ..studying import as_measured
from ..surveying import observe, prepared
from ..tables.column import Column
from ..tables.readers import read_column
from ..tables.table import Table, UnknownColumnError
from .figures_compared import are_same
from .findings import NotProvedError, StageCheckError, breaks_protocol
from .made_up_columns import Probe, dealt, made_up

UNITS = 8000
_LEAST, _MOST = 0.01, 0.2  # the share of the weight that a step should move, to be well tried


class StepTrial:
    """The steps with one frame. A unit is a row, or two rows if a step names a `unit`."""

    def __init__(
        self,
        subject: Design,
        kinds: Mapping[str, Any],
        given: Mapping[str, Column],
        level: float,
        factor: float,
    ) -> None:
        """`level` is a typical made-up number, and `factor` multiplies the weights."""
        self.subject, self.kinds, self.factor = subject, kinds, factor
        self.given = [name for name in kinds if name in given and kinds[name] != "units"]
        self._unit_columns = ["_unit", *(name for name in kinds if kinds[name] == "units")]
        self.size = 1 if len(self._unit_columns) == 1 else 2
        self.stage = Poisson(inclusion="_chance", unit=None if self.size == 1 else "_unit")
        rng = np.random.default_rng(3)
        self.chances = np.exp(rng.normal(-2.4, 0.4, UNITS)).clip(0.03, 0.3)
        columns = {name: dealt(given[name], UNITS) for name in self.given}
        wanted = (name for name in kinds if name not in {*columns, *self._unit_columns})
        columns |= _columns({name: made_up(name, kinds[name], UNITS, level) for name in wanted})
        unit = np.repeat(np.arange(UNITS), self.size)
        table = Table(columns, UNITS).take(unit)
        y = rng.normal(size=len(unit)) + 0.1 / self.chances[unit] + _signal(table)
        own = {"_row": np.arange(len(unit)), "_chance": self.chances[unit], "_y": y}
        own |= {"_domain": rng.integers(3, size=len(unit)), "_residual": y - y.mean()}
        self.frame = table.with_columns(_columns(own | dict.fromkeys(self._unit_columns, unit)))
        self.design = self.stage >> Scale(factor) >> copy.deepcopy(subject)
        self._ahead = prepared([own.step for own in steps_of(self.design)], self.frame)
        self.is_chosen = False  # once it is, a refused sample only stops a check
        self.has_measured = any(type(own.step).measured is not Step.measured for own in self._ahead)

    def units(self, seed: int) -> Ints:
        """Those of one Poisson sample."""
        return np.flatnonzero(np.random.default_rng([4, seed]).random(UNITS) < self.chances)

    def rows(self, units: Ints) -> Ints:
        return np.ravel(self.size * units[:, None] + np.arange(self.size))

    def through(
        self,
        units: Ints,
        *,
        fieldwork: int | None = None,
        chances: Floats | None = None,
        afresh: bool = False,
    ) -> Lineage:
        """The sample of these units, after the steps. A unit that comes twice counts as two.

        With a seed for the `fieldwork`, the columns are as the steps say they would be measured.
        Without, a unit always has the same random numbers. `afresh` uses steps that have never run.
        """
        changed = dict.fromkeys(self._unit_columns, np.repeat(np.arange(len(units)), self.size))
        changed |= {} if chances is None else {"_chance": np.repeat(chances, self.size)}
        table = self.frame.take(self.rows(units)).with_columns(_columns(changed))
        lineage, ahead = observe(self.stage, table).lineage, self._ahead
        if afresh:
            own = steps_of(Scale(self.factor) >> copy.deepcopy(self.subject))
            ahead = prepared([placed.step for placed in own], self.frame)
        for k, (step, known) in enumerate(ahead):
            if fieldwork is not None:
                lineage = as_measured(lineage, step, self._dice(lineage, fieldwork, 2 * k))
            dice = self._dice(lineage, fieldwork, 2 * k + 1)
            try:
                lineage = applied(step, lineage, Occasion(known, dice))
            except DesignError as error:
                if breaks_protocol(error) or not self.is_chosen:
                    raise
                raise NotProvedError("it refused a sample", str(error)) from None
        return lineage

    def _dice(self, lineage: Lineage, fieldwork: int | None, purpose: int) -> Dice:
        def numbers(request: int) -> Floats:
            if fieldwork is not None:
                rng = np.random.default_rng([5, fieldwork, purpose, request])
                return rng.random(len(lineage.record))
            every = np.random.default_rng([6, purpose, request]).random(UNITS)
            return every.take(frame_rows(lineage) // self.size)

        return numbers

    def influences(self, lineage: Lineage, variables: Floats) -> Floats:
        """What the scores say that one more copy of each unit of the frame adds to each total."""
        stack = Stack(lineage, every_step=True)
        backward = Backward(stack, [StackedStep(stack, step) for step in lineage.reweightings])
        units = np.concatenate([frame_rows(own) for own in stack.samples]) // self.size
        return np.array([sums(units, backward(z), UNITS) for z in variables])

    def sample(self, lineage: Lineage) -> Sample:
        return Sample(self.design, lineage)

    @cached_property
    def first(self) -> Lineage:
        """The sample on which most checks are made."""
        return self.through(self.units(0))

    @cached_property
    def made(self) -> list[str]:
        """The columns that the steps add or change."""
        before, after = self.frame.take(frame_rows(self.first)), self.first.record.table
        return [
            name
            for name in after.names
            if name not in self._unit_columns
            and (name not in before or not are_same(after[name].array(), before[name].array()))
        ]

    @property
    def declared(self) -> list[str]:
        """The variables that the steps say are uncertain, or have several imputations."""
        return [*self.first.uncertain, *self.first.multiples]

    @cached_property
    def variables(self) -> list[str]:
        """What is estimated: two variables of the kit's, and the numbers that the steps use."""
        table = self.first.record.table
        named = dict.fromkeys([*self.made, *self.first.uncertain, *self.kinds])
        own = [name for name in named if name not in self._unit_columns and name in table]
        return ["_y", "_residual", *(name for name in own if _are_numbers(table, name))]

    @cached_property
    def moved(self) -> float:
        """The weight that the steps add or take away, as a share of what comes in."""
        rows = self.rows(self.units(0))
        before, after = np.zeros((2, len(self.frame)))
        before[rows] = self.factor / self.chances[rows // self.size]
        after[frame_rows(self.first)] = self.first.weights
        share = float(abs(after - before).sum() / before.sum())
        return share if share > 1e-12 else 0.0

    @property
    def has_scores(self) -> bool:
        return all(step.has_scores for step in self.first.reweightings)

    def misfit(self) -> float:
        """0 if the frame suits the steps, and infinite if they do nothing on it."""
        if self.moved:
            return float(max(np.log(_LEAST / self.moved), np.log(self.moved / _MOST), 0))
        weighs = any(step.is_fitted for step in self.first.reweightings)
        return 0.0 if not weighs and (self.made or self.declared) else np.inf


def suitable_trial(subject: Design, probe: Probe, given: Mapping[str, Column]) -> StepTrial:
    """The first frame that suits the steps, or else the nearest to it."""
    kinds, best, least = dict(probe.kinds), None, np.inf
    refusal: DesignError | None = None
    ran = False
    for numbers, level, factors in _sizes(subject, given):
        for factor in factors:
            try:
                trial = _with_its_columns(subject, kinds, numbers, given, level, factor)
            except DesignError as error:
                if breaks_protocol(error):
                    raise
                refusal = refusal or error
                continue
            ran = True
            if best and best.factor != factor and np.isclose(trial.moved, best.moved, 1e-9, 0):
                break  # the size of the weights makes no difference
            if trial.misfit() < least:
                best, least = trial, trial.misfit()
            if not least:
                break
        if best is not None:
            best.is_chosen = True
            return best
    remedy = "Give values like your own in columns=, or try it with other keywords."
    if ran:
        raise StageCheckError(
            "it changed nothing on any made-up frame, as with a cap that never bites, so there was "
            f"nothing to check. {remedy}"
        )
    raise StageCheckError(f"it refused every made-up frame ({refusal}) {remedy}")


def _sizes(
    subject: Design, given: Mapping[str, Column]
) -> Iterator[tuple[str, float, list[float]]]:
    """What to try in turn: a kind for the numbers, their level, and factors for the weights."""
    keywords = [x for own in steps_of(subject) for x in arguments(own.step).values()]
    numbers = [float(x) for x in keywords if is_number(x) and x > 0]
    # The first factors give the frame the totals of a given table, or a count that a step names.
    counts = [*{len(column) for column in given.values()}, *numbers]
    factors = [count / UNITS for count in counts if count >= 100]
    factors += [2.0**k for k in sorted(range(-7, 14), key=abs)]
    for level in (50.0, *(x / 2 for x in numbers)):
        yield "numbers", level, factors
    for kind in ("chances", "flags", "gaps"):
        yield kind, 50.0, factors


def _with_its_columns(
    subject: Design,
    kinds: dict[str, Any],
    numbers: str,
    given: Mapping[str, Column],
    level: float,
    factor: float,
) -> StepTrial:
    """A trial that runs. Any more columns that the steps ask for are added to `kinds`."""
    while True:
        own = {name: numbers if kind == "numbers" else kind for name, kind in kinds.items()}
        try:
            trial = StepTrial(subject, own, given, level, factor)
            trial.misfit()
            if trial.has_measured:
                trial.through(trial.units(0), fieldwork=0, afresh=True)
        except UnknownColumnError as error:
            if not isinstance(error.name, str) or error.name in kinds:
                raise
            kinds[error.name] = "numbers"
        else:
            return trial


def frame_rows(lineage: Lineage) -> Ints:
    """Where each of a sample's rows is in the frame."""
    return lineage.record.table["_row"].array()


def _columns(arrays: Mapping[str, Any]) -> dict[str, Column]:
    return {name: read_column(values, name) for name, values in arrays.items()}


def _are_numbers(table: Table, name: str) -> bool:
    values = table[name].array()
    return values.dtype.kind in "biuf" and bool(np.isfinite(values).all())


def _signal(table: Table) -> Floats:
    """A variable that goes with every column, so that what a step does with them matters."""
    signal = np.zeros(len(table))
    for name in table.names:
        values = table[name].array()
        if values.dtype.kind not in "biuf":
            values = np.unique(values.astype(str), return_inverse=True)[1]
        values = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
        signal += ((values - values.mean()) / (values.std() or 1)).clip(-3, 3)
    return signal
