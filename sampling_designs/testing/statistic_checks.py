"""`check_statistic`: a statistic's score, variance and domains, on a made-up frame."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..arguments.types import TableLike
from ..arguments.values import expect
from ..arrays import Floats, Ints
from ..estimation.choosing import chosen_variance
from ..estimation.query import Query
from ..estimation.statistic import Statistic, WeightedRows, finding
from ..lineage.chain import lineage_in
from ..plugins import statistic_named
from ..replicated import Replicated
from ..sample import Sample
from ..stages.poisson import Poisson
from ..tables.column import Column
from ..tables.readers import read_column
from ..tables.table import Table
from .checks import Proof
from .figures_compared import SAMPLES, Surroundings, require_derivatives, require_same
from .findings import require
from .made_up_columns import dealt, given_columns, made_up
from .proving import Passed, checking, prove, reopened
from .simulated_variance import Study, looks, poisson_variance, require_variance

_FRAME, _SMALL, _LARGE = 8000, 600, 4000  # rows; a derivative across jumps needs a large sample
_POOL = SAMPLES * _LARGE  # those samples share no rows, or they would share their jumps
_MOVE = 0.9  # the share by which each weight is raised or lowered


def check_statistic(
    statistic: Statistic | str, *variables: str, columns: TableLike | None = None
) -> Proof:
    """Check a statistic on a made-up frame: its score, its variance and its domains.

    Its score must match numerical derivatives, in the whole sample and with `by` and `where`. They
    are taken over wide steps, so they serve a quantile too. Its variance must match seeded draws,
    and its value must be the same with replicate weights and after saving.

    Parameters
    ----------
    statistic : Statistic or str
        An instance, or a registered name.
    *variables : str
        A name for each variable that it takes. By default there is one for each that its
        `linearize` names, or else one.
    columns : mapping or table, optional
        Values for those variables. By default they are positive and skewed.

    Returns
    -------
    Proof
        What was checked, and how small an error each check could see.

    Raises
    ------
    StageCheckError
        At the first fault.

    Examples
    --------
    >>> from sampling_designs.testing import check_statistic
    >>> check_statistic("ratio", "y", "x").not_proved
    ()
    """
    here = "check_statistic"
    own = statistic_named(statistic) if isinstance(statistic, str) else statistic
    wanted = "an instance of sd.Statistic, or a registered name"
    expect(isinstance(own, Statistic), here, "statistic", statistic, wanted)
    given = given_columns(columns, here)
    for name in variables:
        expect(isinstance(name, str), here, "a variable", name, "a name", "Put values in columns=.")
    names = variables or _named_in(own)
    ok = not given or any(name in given for name in names)
    expect(ok, here, "a variable", names[0], "one of the columns given", "Name the variables.")
    with checking(type(own).__name__):
        trial = _Trial(own, names, given)
    checks: dict[str, Callable[[], Passed | None]] = {"repeatability": trial.repeatability}
    checks |= {} if own.nonlinear else {"linearity": trial.linearity}
    checks |= {
        "domains": trial.domains,
        "score": partial(trial.score, False),
        "score in domains": partial(trial.score, True),
        "replicate weights": trial.replicates,
        "saving": trial.saving,
        "variance": trial.variance,
    }
    return prove(type(own).__name__, checks, [name for name in names if name in given])


def _named_in(statistic: Statistic) -> tuple[str, ...]:
    _, *others = inspect.signature(statistic.linearize).parameters.values()
    needed = [p for p in others if p.kind <= p.POSITIONAL_OR_KEYWORD and p.default is p.empty]
    return tuple(p.name for p in needed) or ("y",)


class _Trial:
    """The statistic on a frame whose domains, and whose chances, go with its first variable."""

    def __init__(self, of: Statistic, names: Sequence[str], given: Mapping[str, Column]) -> None:
        self.of, self.names, self.tied = of, names, any(name in given for name in names)
        columns = {name: dealt(given[name], _POOL) for name in names if name in given}
        made = {name: made_up(name, "numbers", _POOL) for name in names if name not in given}
        columns |= {name: read_column(values, name) for name, values in made.items()}
        rng, table = np.random.default_rng(3), Table(columns, _POOL)
        rank = table.numbers(names[0]).argsort(kind="stable").argsort() / _POOL
        size = rng.uniform(0.6, 1.4, _POOL) + 0.4 * rank
        own = {
            "_chance": _SMALL * size / size[:_FRAME].sum(),
            "_domain": np.digitize(0.15 * rank + 0.85 * rng.random(_POOL), [0.37, 0.66]),
            "_kept": rng.random(_POOL) < 0.9 - 0.2 * rank,
        }
        self.pool = table.with_columns({name: read_column(x, name) for name, x in own.items()})
        self.frame = self.pool.take(np.arange(_FRAME))
        self.stage = Poisson(inclusion="_chance")

    def _observed(self, rows: Ints) -> Sample:
        return self.stage.observe(self.pool.take(rows))

    @cached_property
    def sample(self) -> Sample:
        return self._observed(np.arange(_SMALL))

    def _table(self, sample: Sample) -> Floats:
        """Values and variances, in a row each, by domain."""
        table = sample.estimate(self.of, *self.names, by="_domain", where="_kept")
        return np.array([[own.value, own.variance] for own in table.values()]).T

    def _read(self, sample: Sample, in_domains: bool) -> tuple[Query, WeightedRows, list[Floats]]:
        lineage = lineage_in(sample)
        assert lineage is not None
        keywords = ("_domain", "_kept") if in_domains else (None, None)
        query = Query(chosen_variance(lineage, "unbiased"), *keywords)
        read = query.read_whole if self.of.uses_whole_sample is True else query.read
        return query, *read(*self.names)

    def _value(self, rows: WeightedRows, columns: Sequence[Any]) -> Floats:
        return finding(self.of, rows, columns).linearized.value

    def repeatability(self) -> None:
        first = self._table(self.sample)
        problem = "its value or its variance is not finite. Give values that suit it in columns=."
        require(np.isfinite(first).all(), problem)
        self._table(self._observed(np.arange(_SMALL, 2 * _SMALL)))
        problem = "it differs from run to run. It must keep nothing, and take no random numbers."
        require_same(self._table(self.sample), first, problem)
        problem = "it differs when the rows come in another order. Use no row's position."
        require_same(self._table(self._observed(np.arange(_SMALL)[::-1]))[0], first[0], problem)

    def linearity(self) -> None:
        _, rows, columns = self._read(self.sample, False)
        found = finding(self.of, rows, columns).linearized
        problem = 'it sets nonlinear = "", but is not the total of its score. Leave that out.'
        require_same(rows.total(found.score + 0 * rows.weights), found.value, problem)

    def domains(self) -> None:
        hint = "Take every sum with rows.total() or rows.count, and spread it with rows.each()."
        sample, whole = self.sample, self.of.uses_whole_sample is True
        for domain, (value, variance) in enumerate(self._table(sample).T):
            inside = (sample["_domain"] == domain) & sample["_kept"]
            alone = sample.estimate(self.of, *self.names, where=inside)
            require_same(value, alone.value, f"a value differs between by= and where=. {hint}")
            if not whole:
                require_same(
                    value,
                    self._observed(np.flatnonzero(inside)).estimate(self.of, *self.names).value,
                    f"a domain's value depends on the rows outside it. {hint} If it should, set "
                    "uses_whole_sample.",
                )
            problem = f"the score leaks between domains: by= and where= give two variances. {hint}"
            require_same(variance, alone.variance, problem)

    def score(self, in_domains: bool) -> Passed:
        hint = "A row's score is the derivative of its domain's value in that row's weight."
        if self.of.uses_whole_sample is True:
            hint += " Return rows.through() for each estimate that it takes from rows.whole."
        names = ["a domain's value"] * 3 if in_domains else ["the value"]
        samples = (self._near(seed, in_domains) for seed in range(SAMPLES))
        return Passed(require_derivatives(samples, names, hint, self.tied))

    def _near(self, seed: int, in_domains: bool) -> Surroundings:
        sample = self._observed(seed * _LARGE + np.arange(_LARGE))
        query, rows, columns = self._read(sample, in_domains)
        found, weights = finding(self.of, rows, columns), sample.weights

        def after(move: Floats) -> Floats:
            moved = weights * (1 + _MOVE * move)
            whole = WeightedRows(query.variance, None, None, moved)
            member = rows.counted if in_domains else None
            return self._value(
                WeightedRows(query.variance, query.groups, member, moved, whole), columns
            )

        def predicted(move: Floats) -> Floats:
            change = rows.total(move * found.linearized.score)
            for score, _, slopes, _ in found.shared:
                change = change + (weights * move) @ score * slopes[0]
            return _MOVE * change

        return Surroundings(_LARGE, after, predicted, 1e-9 * abs(found.linearized.value))

    def replicates(self) -> None:
        exported = self.sample.replicate_weights("bootstrap", 8, rng=1).to_dict()
        file = Replicated(weight="weight", replicates="rep_").observe(exported)
        values, variances = self._table(file)
        problem = "its value changes when the sample comes with replicate weights."
        require_same(values, self._table(self.sample)[0], problem)
        require(np.isfinite(variances).all(), "it has no variance from replicate weights.")
        _, rows, columns = self._read(file, True)
        require_same(
            self.of.on_replicates(rows, *columns),
            [self._value(each, columns) for each in rows.replicates()],
            "on_replicates() does not give what linearize() does under each replicate's weights.",
        )

    def saving(self) -> None:
        problem = "it changes when the sample is saved and loaded."
        require_same(self._table(reopened(self.sample)), self._table(self.sample), problem)

    def _score_in_the_frame(self) -> Floats:
        """Each row's score where all count alike. A census would give a quantile no slope."""
        halves = self.frame.with_columns({"_chance": read_column(np.full(_FRAME, 0.5), "_chance")})
        _, rows, columns = self._read(self.stage.observe(halves), False)
        found = finding(self.of, rows, columns)
        shared = sum((score * slopes[0] for score, _, slopes, _ in found.shared), np.zeros(_FRAME))
        return np.asarray(found.linearized.score + shared)

    def variance(self) -> Passed:
        chances, found = self.frame.numbers("_chance"), list[Any]()
        control = self._score_in_the_frame()
        for draws in looks():
            for seed in range(len(found), draws):
                taken = np.flatnonzero(np.random.default_rng([5, seed]).random(_FRAME) < chances)
                own = self._observed(taken).estimate(self.of, *self.names)
                found.append((own.value, own.variance, control[taken] @ (1 / chances[taken])))
            values, estimates, controls = np.transpose(found)
            study = Study(values, controls, float(poisson_variance(control, chances)))
            if study.is_precise():
                break
        hint = "Its score may hold only in much larger samples, or its values have long tails."
        return Passed(require_variance(study, estimates, estimates, "the value", hint), draws)
