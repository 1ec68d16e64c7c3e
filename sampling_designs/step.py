"""`Step`: anything after `>>` that selects nothing, and the protocol of a step of your own.

A step may do any of three things, and defines only the methods for those:

    change the weights           reweigh       and with `scores`, its variance is linearized
    give or change columns       new_columns
    add a variance of its own    noise         and with `measured`, it can be simulated
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partialmethod
from typing import Any, ClassVar, NamedTuple

import attrs
from numpy.typing import ArrayLike

from .arguments.values import arguments, expression
from .arrays import Floats
from .design import Design
from .errors import ProtocolError, blame, warn
from .lineage.chain import Lineage
from .steps.own_step import Carried, OwnStep
from .steps.several_imputations import not_columns
from .steps.step_rows import Dice, StepRows, next_seed
from .tables.table import Table

_ACTIONS = ("reweigh", "new_columns", "noise", "measured")


class Occasion(NamedTuple):
    """What a step may need besides the sample."""

    known: Any = None  # what it took from the frame, when the design was drawn
    dice: Dice | None = None  # in a study: its random numbers


class Step(Design):
    """The base class of what follows a draw: weighting, and anything else that selects nothing.

    `design >> step` is a design, and `sample >> step` is a sample. For a step of your own, define
    `reweigh`, and make it an `attrs.frozen` class if it has keywords. That is enough for every
    estimate to have a variance, by replication. Prove it with `testing.check_step`, and register it
    so that saved samples open.

    Examples
    --------
    >>> import attrs
    >>> @attrs.frozen
    ... class Cap(sd.Step):
    ...     most: float
    ...
    ...     def reweigh(self, rows):
    ...         return np.minimum(rows.weights, self.most)
    >>> float((sample >> Cap(10)).weights.max())
    10.0
    """

    __slots__ = ()
    _selects: ClassVar[bool] = False
    #: Its factors are given, and are the same whichever other rows are in the sample.
    _known_factors: ClassVar[bool] = False
    #: It treats each sample of a batch on its own, so that many can be simulated at once.
    _in_batches: ClassVar[bool] = False

    def reweigh(self, rows: StepRows) -> ArrayLike:
        """Give the new weights.

        It is also run on replicates, so it must depend on nothing but `rows` and its keywords.

        Parameters
        ----------
        rows : StepRows
            The weights that come in, and the sample's columns.

        Returns
        -------
        array-like
            One weight a row. By default they do not change.

        Examples
        --------
        >>> float(sd.Scale(0.5).reweigh(step_rows)[0] / step_rows.weights[0])
        0.5
        """
        return rows.weights

    def scores(self, rows: StepRows, z: Floats) -> ArrayLike | None:
        """Take a variable back through the step, for a linearized variance.

        Let T be the total of `z` under the new weights. A row's score is what one more copy of that
        row would add to T, over its incoming weight, to first order. If each new weight depends on
        its own row alone, that is `z` times the row's factor, new weight over old.

        Parameters
        ----------
        rows : StepRows
            The weights that come in, and the sample's columns.
        z : ndarray
            Any variable, with one value a row.

        Returns
        -------
        array-like or None
            One score a row, which is linear in `z`. By default None, and variances then come from
            replicate weights, which is slower.

        Examples
        --------
        >>> class ToACount(sd.Step):
        ...     def reweigh(self, rows):
        ...         return 510 * rows.weights / rows.total(1)
        ...
        ...     def scores(self, rows, z):
        ...         return 510 / rows.total(1) * (z - rows.total(z) / rows.total(1))
        >>> (sample >> ToACount()).total("area").kind
        'linearized'
        """
        return None

    def new_columns(self, rows: StepRows) -> Mapping[str, ArrayLike]:
        """Give columns to add to the sample, or to put in place of those of the same name.

        Variances take them as observed. So a row's value should depend on that row alone.

        Parameters
        ----------
        rows : StepRows
            The sample as it comes in.

        Returns
        -------
        mapping
            From each column's name to one value a row. By default it is empty.

        Examples
        --------
        >>> list(sd.Respond(0.8, column="answered").new_columns(step_rows))
        ['answered']
        """
        return {}

    def noise(self, rows: StepRows) -> Mapping[str, ArrayLike]:
        """Say which columns are measured with noise, so that every variance includes it.

        The noise must be unbiased, and independent from row to row.

        Parameters
        ----------
        rows : StepRows
            The sample as it comes in.

        Returns
        -------
        mapping
            From a column's name to an unbiased estimate of each row's variance. It may be one of
            the `new_columns`. By default it is empty.

        Examples
        --------
        >>> float(sd.Noise("area", variance=4).noise(step_rows)["area"][0])
        4.0
        """
        return {}

    def measured(self, rows: StepRows) -> Mapping[str, ArrayLike]:
        """For `simulate`: what the fieldwork would record, where the frame has the true values.

        Parameters
        ----------
        rows : StepRows
            A simulated sample, with the true values. Take all randomness from `rows.random()`.

        Returns
        -------
        mapping
            From a column's name to one value a row, which the other methods then see. By default it
            is empty.

        Examples
        --------
        >>> list(sd.Noise("area", variance=4).measured(step_rows))
        ['area']
        """
        return {}

    def describe(self) -> str:
        """Say what the step does, for notes and for the methods paragraph.

        Returns
        -------
        str
            Words to follow "The weights were", or "The data were" if it changes no weight.

        Examples
        --------
        >>> sd.Scale("share").describe()
        'multiplied by the known factors in share'
        """
        return f"changed by {self!r}"

    # Being a design.

    def compose(self) -> Design:
        return self  # a step is made of nothing smaller

    def _flattened(self) -> tuple[Design, ...]:
        return (self,) if self.compose() is self else super()._flattened()

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Step) and self.compose() is self and other.compose() is other:
            return type(self) is type(other) and arguments(self) == arguments(other)
        return super().__eq__(other)

    def __hash__(self) -> int:
        return hash(type(self)) if self.compose() is self else super().__hash__()

    def __repr__(self) -> str:
        if attrs.has(type(self)):
            return expression(self)
        given = ", ".join(f"{name}={value!r}" for name, value in arguments(self).items())
        return f"{type(self).__name__}({given})"

    def __init_subclass__(cls) -> None:
        if "__repr__" not in vars(cls):  # attrs would list every default; see `Stage`
            cls.__repr__ = partialmethod(Step.__repr__)  # type: ignore[method-assign,assignment]

    # What the library's own steps override.

    def _applied(self, given: Lineage, occasion: Occasion) -> Lineage:
        """The lineage with this step at its end."""
        if all(getattr(type(self), name) is getattr(Step, name) for name in _ACTIONS):
            raise ProtocolError(
                f"{type(self).__name__} does nothing. Define one of {', '.join(_ACTIONS)}, "
                "spelt so."
            )
        fitted = type(self).reweigh is not Step.reweigh and not _own(self, "_known_factors")
        settings = Carried(step=self, seed=self._seed(given), fitted=fitted)
        with blame(type(self).__name__):
            return OwnStep(given, settings, dice=occasion.dice).after

    def _effect(self) -> str:
        own, said = type(self), []
        if own.reweigh is not Step.reweigh and own.scores is Step.scores:
            said.append("It gives no scores, so it is repeated on replicates: that is approximate.")
        elif own.reweigh is not Step.reweigh:
            said.append("Its scores take the place of y in the formulas above: that is linearized.")
        if own.noise is not Step.noise:
            said.append("With v the variance of a row's noise, a total's variance gains sum(w v).")
        return " ".join(said) or "It changes no weight, and adds no variance."

    def _seed(self, given: Lineage) -> int:
        return next_seed(given)

    def _from_frame(self, frame: Table | None, earlier: tuple[Step, ...]) -> Any:
        """What it needs of the frame, in a form that can be saved. `frame` is None if lazy."""
        return None

    def _in_population(self, frame: Table) -> Floats | float:
        """How often each row of the frame counts in the population that the weights are for."""
        return 1.0

    def _changes_population(self) -> bool:
        """Whether `_in_population` can be other than 1."""
        return False

    def _multiples(self) -> Mapping[str, Sequence[str]]:
        """The names that it lets stand for several imputations, each with its columns."""
        return {}

    def _trial_columns(self) -> Mapping[str, str | Sequence[Any]]:
        """For `check_step`: the columns that it could not tell how to make up.

        Each has values to deal out, or a kind: "numbers", "gaps" (numbers with some missing),
        "flags", "labels", "chances" or "units". Those of `by` and `unit` are known already.
        """
        return {}


def multiples_of(steps: Iterable[Step]) -> dict[str, Sequence[str]]:
    return {name: columns for step in steps for name, columns in step._multiples().items()}


def trial_columns(step: Step) -> Mapping[str, str | Sequence[Any]]:
    return step._trial_columns()


def _own(step: Step, flag: str) -> bool:
    """Whether the step's very class sets the flag. A subclass may have changed what it does."""
    return bool(vars(type(step)).get(flag))


def applied(step: Step, given: Lineage, occasion: Occasion | None = None) -> Lineage:
    """The lineage after one more step."""
    with not_columns(given.multiples):
        after = step._applied(given, occasion or Occasion())
    _warn_if_waves_are_pooled(given, after)
    for done in after.reweightings[len(given.reweightings) :] if given.uncertain else ():
        for name in (name for name in done.columns if name in given.uncertain):
            warn(
                f"{type(step).__name__} uses {name!r}, which is {given.uncertain[name].state}. "
                "Variances leave out what that does to the step's own results."
            )
    if occasion and occasion.known is not None:
        _warn_if_unlike_the_frame(step, given, after)
    return after


def _warn_if_unlike_the_frame(step: Step, given: Lineage, after: Lineage) -> None:
    """Warn if the frame's totals rest on a column to which the sample has given other values."""
    made: dict[str, str] = {}
    for number, done in enumerate(after.reweightings):
        if number >= len(given.reweightings) or done.rescales:
            for name in (name for name in done.columns if name in made):
                warn(
                    f"{type(step).__name__} took its totals with the frame's {name!r}, but "
                    f"{made[name]} has changed that column in the sample. Change it in the frame "
                    "instead, or give the totals."
                )
        made |= dict.fromkeys(done.made, done.title)


def taken_from_frame(step: Step, frame: Table | None, earlier: tuple[Step, ...]) -> Any:
    """What a design's step needs of the frame, given the steps that come before it."""
    with not_columns(multiples_of(earlier)), blame(type(step).__name__):
        return step._from_frame(frame, earlier)


def population_weights(steps: tuple[Step, ...], frame: Table) -> Floats | float:
    """How often each row of the frame counts, allowing for duplicates and the ineligible."""
    weights: Floats | float = 1.0
    for step in steps:
        weights = weights * step._in_population(frame)
    return weights


def changes_population(step: Step) -> bool:
    return step._changes_population()


def works_in_batches(step: Step) -> bool:
    return "_in_batches" in vars(type(step)) and step._in_batches


def _warn_if_waves_are_pooled(given: Lineage, after: Lineage) -> None:
    """Warn of a step that was fitted to several waves as if they were one population."""
    for step in (own for own in after.reweightings[len(given.reweightings) :] if own.is_fitted):
        for name in (name for name in given.wave_columns if name not in step.columns):
            if given.record.table[name].groups.size > 1:
                warn(
                    f"The {step.title} takes all the waves as one population, so it moves weight "
                    f"between them, and totals by {name!r} are not each wave's own. Weight each "
                    f"wave before joining, or put {name!r} among the step's columns."
                )
