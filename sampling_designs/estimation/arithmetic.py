"""Sums, differences, products and ratios of estimates and of tables, by the delta method.

An estimate is a value with a leg in each sample that it rests on. The result's legs are those of
the two operands, each times the derivative in that operand.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arguments.values import is_number
from ..arrays import Codes, Flags, Floats, Ints, divide
from ..display.report import label, number
from ..errors import DesignError, few, warn
from ..forms.vectors import Shared
from ..notes import Note, fixed
from ..several.legs import Sum, covariance_of, in_common_domains, merged, relation, takes_of
from ..variance.added import added_covariance, added_variances, with_added
from ..variance.claims import Claim
from ..variance.estimator import Leg, Take
from ..variance.respondents_df import respondents_df
from ..variance.scores import Score, combination, in_one_domain
from ..variance.workings import Working
from .intervals import Conventions, StudentT
from .pooling import Pooled
from .slopes import DISTORTED
from .tabulation import UNDEFINED, Tabulation

_DELTA = "it uses the delta method"
_NEGATIVE = fixed(
    "The variance estimate is negative, as it can be in small samples, so the standard error is "
    "NaN. That is rarer in larger domains, or with variance='nonnegative' or 'ultimate_cluster' "
    "for both parts.",
    warns=True,
)
_SHARED_NOISE = fixed("the same uncertain values in related samples are taken as independent")
Result = TypeVar("Result", bound="Arithmetic")


class Operand(NamedTuple):
    """An estimate or a table. Its arrays have one row a measure, and one column a domain."""

    numbers: Tabulation
    at: tuple[int, int] | None  # the entry, if it is one estimate
    title: str

    @property
    def value(self) -> Floats:
        return self.of(self.numbers.value)

    def of(self, figures: Floats) -> Floats:
        return figures if self.at is None else np.full((1, 1), figures[self.at], figures.dtype)


class Term(NamedTuple):
    """One operand's part in a result."""

    operand: Operand
    legs: Callable[[int], list[Leg]]  # for each of the result's measures, in the result's domains
    slope: Floats  # the derivative in it
    variance: Floats  # its own, in the result's shape
    rows: Floats


class Arithmetic:
    """The operators of an estimate and of a table. The other side may also be a number."""

    __slots__ = ()

    def _operand(self) -> Operand:
        raise NotImplementedError

    def _like_this(self, numbers: Tabulation) -> Any:
        """An estimate, or a table with this one's labels, that shows other numbers."""
        raise NotImplementedError

    def _with(self, operator: str, other: object, reflected: bool = False) -> Any:
        sides = (other, self) if reflected else (self, other)
        operands = [own._operand() if isinstance(own, Arithmetic) else own for own in sides]
        if (found := combined(operator, *operands)) is None:
            return NotImplemented
        tables = [own for own in sides if isinstance(own, Arithmetic) and own._operand().at is None]
        return [*tables, self][0]._like_this(found)

    def __add__(self, other: object) -> Any:
        return self._with("+", other)

    def __radd__(self, other: object) -> Any:
        return self._with("+", other, reflected=True)

    def __sub__(self, other: object) -> Any:
        return self._with("-", other)

    def __rsub__(self, other: object) -> Any:
        return self._with("-", other, reflected=True)

    def __mul__(self, other: object) -> Any:
        return self._with("*", other)

    def __rmul__(self, other: object) -> Any:
        return self._with("*", other, reflected=True)

    def __truediv__(self, other: object) -> Any:
        return self._with("/", other)

    def __rtruediv__(self, other: object) -> Any:
        return self._with("/", other, reflected=True)

    def __neg__(self) -> Any:
        return self._with("*", -1, reflected=True)


def pooled(results: Sequence[Result]) -> Result:
    """One estimate or table, from those that a call gave for each imputation."""
    first, each = results[0], [own._operand().numbers for own in results]
    found, numbers = copy.copy(first), Pooled(each)
    vars(found).update({name: numbers for name, own in vars(first).items() if own is each[0]})
    return found


def columns_named_by(result: Arithmetic) -> set[str]:
    return result._operand().numbers.live().named


def _by_imputation(operator: str, *sides: Any) -> Tabulation:
    """`combined` for each imputation in turn, and then pooled."""
    counts = {len(own.numbers.imputations) for own in sides if isinstance(own, Operand)} - {0}
    if len(counts) > 1:
        raise DesignError(
            f"the estimates come from {min(counts)} and {max(counts)} imputations, which cannot "
            "be paired. Give Multiple equally many for both."
        )

    def side(own: Any, k: int) -> Any:
        is_pooled = isinstance(own, Operand) and own.numbers.imputations
        return own._replace(numbers=own.numbers.imputations[k]) if is_pooled else own

    return Pooled([_once(operator, *(side(own, k) for own in sides)) for k in range(counts.pop())])


def combined(operator: str, left: Any, right: Any) -> Tabulation | None:
    """`left` and `right` joined by + - * or /; None if one is no number and no estimate."""
    if not all(isinstance(own, Operand) or is_number(own) for own in (left, right)):
        return None
    if any(isinstance(own, Operand) and own.numbers.imputations for own in (left, right)):
        return _by_imputation(operator, left, right)
    return _once(operator, left, right)


def _once(operator: str, left: Any, right: Any) -> Combination:
    estimates = [own for own in (left, right) if isinstance(own, Operand)]
    shape = next((own for own in estimates if own.at is None), estimates[0])
    (a, first), (b, second) = (_aligned(own, shape) for own in (left, right))
    ones = np.ones(shape.value.shape)
    if operator in "+-":
        sign = 1.0 if operator == "+" else -1.0
        value, slopes = a + sign * b, (ones, sign * ones)
    elif operator == "*":
        value, slopes = a * b, (b * ones, a * ones)
    else:
        value = divide(a * ones, b * ones, np.nan)
        slopes = divide(ones, b * ones, np.nan), divide(-value, b * ones, np.nan)
    terms = [own._replace(slope=s) for own, s in zip((first, second), slopes, strict=True) if own]
    linear = operator in "+-" or second is None or (operator == "*" and first is None)
    binding = "*" if operator == "-" else operator  # a sum that is taken away needs brackets too
    names = _in_title(left, operator), _in_title(right, binding)
    if len(estimates) == 2 and left.numbers is right.numbers and left.at and right.at:
        names = names[0], names[1].removeprefix(f"{left.numbers.title}: ")
    title = f" {operator} ".join(names)
    found = Combination(title, value, terms, shape, linear, operator)
    if linear and len(terms) == 1:
        found.rescales = terms[0].operand, terms[0].slope
    return found


def _in_title(own: Operand | float, operator: str) -> str:
    if not isinstance(own, Operand):
        return number(float(own))
    loose = own.numbers.operator in ("+", "-") or (own.numbers.operator and operator == "/")
    return f"({own.title})" if loose and operator in "*/" else own.title


def _aligned(own: Operand | float, shape: Operand) -> tuple[Floats, Term | None]:
    """An operand's values and legs, entry for entry with those of `shape`."""
    if not isinstance(own, Operand):
        return np.asarray(float(own)), None
    numbers, size = own.numbers, shape.value.shape
    if (at := own.at) is not None:
        single = [leg.with_score(in_one_domain(leg.score, at[1])) for leg in numbers.legs(at[0])]
        legs = (
            [leg.with_score(_in_every_domain(leg.score, size[1])) for leg in single]
            if shape.at is None
            else single
        )
        variance, rows = (
            np.broadcast_to(own.of(x), size) for x in (numbers.variance, numbers.rows)
        )
        return own.value, Term(own, lambda k: legs, own.value, variance, rows)
    measures, domains = _matching(shape.numbers, numbers)

    def picked(figures: Floats) -> Floats:
        return np.where(domains >= 0, figures[measures][:, domains], np.nan)

    def relabelled(k: int) -> list[Leg]:
        return [
            leg.with_score(_renumbered(leg.score, domains)) for leg in numbers.legs(measures[k])
        ]

    value = picked(numbers.value)
    return value, Term(
        own, relabelled, value, picked(numbers.variance), np.nan_to_num(picked(numbers.rows))
    )


def _matching(ours: Tabulation, theirs: Tabulation) -> tuple[list[int], Ints]:
    """For each of our measures and domains, theirs of that label; -1 if it is not listed."""

    def listed(numbers: Tabulation) -> dict[tuple[object, ...], int]:
        return {path: k for k, path in enumerate(numbers.labels or [()]) if numbers.listed[k]}

    first, second = (
        own.columns if own else () for own in (ours.live().domains, theirs.live().domains)
    )
    if first != second and sorted(first) == sorted(second):
        raise DesignError(
            f"one table is by {', '.join(first)} and the other by {', '.join(second)}. Give by= "
            "the columns in the same order."
        )
    own, other = listed(ours), listed(theirs)
    differing = [*(own.keys() ^ other.keys()), *(set(ours.keys) ^ set(theirs.keys))]
    if differing:
        names = sorted(label(path) or "(none)" for path in differing)
        raise DesignError(
            f"the two tables have different labels: only one has {few(names)}. Estimate both for "
            "the same domains, with where= if need be, or combine their entries one by one."
        )
    domains = [
        other.get(path, -1) if ours.listed[k] else -1 for k, path in enumerate(ours.labels or [()])
    ]
    return [theirs.keys.index(key) for key in ours.keys], np.array(domains, np.intp)


def _renumbered(score: Score, old: Ints) -> Score:
    """The score with new domains: number k is its domain `old[k]`, or empty if that is -1."""
    if score.domains is None or np.array_equal(old, np.arange(score.size)):
        return score
    new = np.full(score.size, -1)
    new[old[old >= 0]] = np.flatnonzero(old >= 0)
    codes = new.take(score.domains.codes)
    kept = codes >= 0

    def picked(parts: Sequence[Shared]) -> list[Shared]:
        return [
            part._replace(coefficients=part.coefficients[:, old.clip(0)]).times(1.0 * (old >= 0))
            for part in parts
        ]

    return Score(
        z=np.where(kept, score.z, 0.0),
        domains=Codes(codes.clip(0), len(old)),
        member=kept if score.member is None else kept & score.member,
        deviations=None if score.deviations is None else score.deviations[:, old] * (old >= 0),
        shared=picked(score.shared),
        added=[a._replace(slope=a.slope * kept, shared=picked(a.shared)) for a in score.added],
    )


def _in_every_domain(score: Score, size: int) -> Score:
    """One estimate's score, as that of each of a table's domains."""
    rows, ones = len(score.z), np.ones((1, size))
    return Score(
        z=np.zeros(rows),
        domains=Codes(np.zeros(rows, np.intp), size),
        member=np.zeros(rows, bool),
        deviations=None if score.deviations is None else score.deviations * ones,
        shared=[
            Shared(score.z, None, ones),
            *(s._replace(coefficients=ones) for s in score.shared),
        ],
        added=[
            a._replace(slope=0 * a.slope, shared=[Shared(a.slope, None, ones)]) for a in score.added
        ],
    )


class Combination(Tabulation):
    """The numbers of an estimate, or of a table, that arithmetic has made from others."""

    #: The one operand and its factor, if the result is only that on another scale.
    rescales: tuple[Operand, Floats] | None = None

    def __init__(
        self,
        title: str,
        value: Floats,
        terms: Sequence[Term],
        shape: Operand,
        linear: bool,
        operator: str,
    ) -> None:
        is_table, sources = shape.at is None, [term.operand.numbers for term in terms]
        self.title, self.value, self.operator = title, value, operator
        self.query, self.measures, self.shows_p_value = shape.numbers.live(), [], operator in "+-"
        self.listed = shape.numbers.listed if is_table else np.ones(1, bool)
        self.labels = shape.numbers.labels if is_table else None
        self.keys = shape.numbers.keys if is_table else [()]
        self._terms, self.known_limits = terms, {}
        self.conventions = _together([own.conventions for own in sources])
        self.intervals = [StudentT()] * len(self.keys)
        self._spent = max(own.most_df_spent for own in sources)
        self._legs = [merged(_scaled(terms, k)) for k in range(len(self.keys))]
        self._sums = [Sum(legs) for legs in self._legs]

        self.variance = np.array(
            [own.variances + _added(legs) for own, legs in zip(self._sums, self._legs, strict=True)]
        )
        unknown = np.any([np.isnan(value), *(np.isnan(term.variance) for term in terms)], axis=0)
        self.variance[unknown] = np.nan
        self.notes = list(dict.fromkeys(note for own in sources for note in own.notes))
        self.background = tuple(dict.fromkeys(note for own in sources for note in own.background))
        self.negative, self.unvaried, self.exposed = False, np.zeros(value.shape, bool), {}
        self._claim = self._claim_of(linear)
        self._warn_and_keep(sources, unknown)

    def _claim_of(self, linear: bool) -> Claim:
        claims = [
            own.numbers.claim(np.flatnonzero(own.numbers.listed) if own.at is None else own.at[1])
            for own in (term.operand for term in self._terms)
        ]
        between = [own.claim_between for own in self._sums]
        claim = Claim.of_all([Claim(linearized=() if linear else (_DELTA,)), *claims, *between])
        twice = any(
            _may_share_values(a, b) and relation(a, b).kin.rule == "one draw"
            for legs in self._legs
            for k, a in enumerate(legs)
            for b in legs[k + 1 :]
        )
        return claim._replace(never_negative=False).also(*[_SHARED_NOISE] * twice)

    def _warn_and_keep(self, sources: Sequence[Tabulation], unknown: Flags) -> None:
        """Warn of what is new. The operands' own warnings have been given, and are only kept."""
        new = [note for own in self._sums for note in own.warnings]
        new += [_NEGATIVE] * bool((self.variance < 0).any())
        was_known = not any(np.isnan(term.operand.value).any() for term in self._terms)
        new += [UNDEFINED] * bool(was_known and np.isnan(self.value[:, self.listed]).any())
        earlier = [note for own in sources for note in own.warnings]
        for warning in dict.fromkeys(note for note in new if note not in earlier):
            warn(str(warning))
        kept = [n for n in earlier if n.kind is DISTORTED or n.kind.warns or unknown.any()]
        self.warnings = list(dict.fromkeys([*new, *kept]))

    def warnings_at(self, at: tuple[int, int]) -> list[Note]:
        always = (note for note in self.warnings if note.kind.warns or note.kind is DISTORTED)
        if np.isnan(self.variance[at]):
            return self.warnings
        return [note for note in always if note is not _NEGATIVE or self.variance[at] < 0]

    def legs(self, k: int) -> list[Leg]:
        self.live()
        return self._legs[k]

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"_terms": (), "_legs": [], "_sums": []}

    def contrast(self, coefficients: Floats, title: str) -> Tabulation:
        used = coefficients != 0
        legs = [
            leg.with_score(combination([(leg.score, coefficients[k])]))
            for k in np.flatnonzero(used.any(axis=1)).tolist() or [0]
            for leg in self.legs(k)
        ]
        value, one = np.array([[coefficients[used] @ self.value[used]]]), np.ones((1, 1))
        variance, rows = one * self.variance[used].sum(), one * self.rows[used].sum()
        term = Term(Operand(self, None, title), lambda k: legs, one, variance, rows)
        return Combination(title, value, [term], Operand(self, (0, 0), title), True, "+")

    def workings(self, at: tuple[int, int]) -> tuple[list[Working], str | None]:
        legs = [leg.with_score(in_one_domain(leg.score, at[1])) for leg in self.legs(at[0])]
        whole = Sum(legs)
        found, names = whole.workings(), {leg.variance: leg.name for leg in whole.every}
        for leg in legs:
            found = with_added(found, leg.score, names.get(leg.variance, ""))
        return found, "; ".join(self._claim.linearized)

    @cached_property
    def own_df(self) -> Floats:
        """Those of the samples, but no more than a model has left in either operand."""
        most = [np.sum([respondents_df(x.variance, x.score) for x in own], 0) for own in self._legs]
        return np.asarray(np.minimum([own.df for own in self._sums], most) - self._spent).clip(0)

    @cached_property
    def df(self) -> Floats:
        """A df that only one operand's sample has set cannot raise the result's."""
        given = super().df
        each = (term.operand.numbers.conventions.df for term in self._terms)
        return np.minimum(given, self.own_df) if None in each else given

    @property
    def most_df_spent(self) -> int:
        return self._spent

    def interval(self, level: float, df: float | None = None) -> tuple[Floats, Floats]:
        """A change of scale keeps the operand's own kind of interval, as 100 times a share does."""
        if self.rescales is None:
            return super().interval(level, df)
        return self.rescaled(self.rescales[0].numbers.interval(level, df))

    def rescaled(self, ends: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The lower and upper limits that follow from those of the operand that it `rescales`."""
        assert self.rescales is not None
        own, factor = self.rescales
        with np.errstate(invalid="ignore"):  # zero times an infinite end
            low, high = (self.value + factor * (own.of(end) - own.value) for end in ends)
        return np.minimum(low, high), np.maximum(low, high)

    @cached_property
    def rows(self) -> Floats:
        return np.asarray(sum(term.rows for term in self._terms))

    @cached_property
    def count(self) -> Floats:
        return np.full(self.value.shape, np.nan)

    @cached_property
    def _spread(self) -> Floats:
        return self.count  # a design effect needs one sample to compare with

    @cached_property
    def deff(self) -> Floats:
        return self.count

    @cached_property
    def takes(self) -> list[Take]:
        names, adjusted = self._sums[0].names, any(own.beside for own in self._sums)
        added = (own.source for legs in self._legs for leg in legs for own in leg.score.added)
        return takes_of(names, adjusted, list(dict.fromkeys(added))) if len(names) > 1 else []

    @cached_property
    def components(self) -> Floats:
        """The part of each of `takes`. With one sample, the whole."""
        if not self.takes:
            return self.variance[..., None]
        sources = [take.source for take in self.takes]
        parts = [
            own.components(sources) + sum(added_variances(leg.score, sources) for leg in legs)
            for own, legs in zip(self._sums, self._legs, strict=True)
        ]
        return np.where(np.isnan(self.variance)[..., None], np.nan, parts)

    @cached_property
    def covariance(self) -> Floats:
        self.require_room_for_a_covariance()
        out = covariance_of(self._sums)
        for legs in zip(*self._legs, strict=True):
            out += added_covariance(list(in_common_domains([leg.score for leg in legs])))
        return self.with_own_diagonal(out)


def _together(each: Sequence[Conventions]) -> Conventions:
    """The operands' defaults: the skewed interval if either has it, and the fewer df."""
    chosen = {own.interval for own in each}
    return Conventions(
        "skewed" if "skewed" in chosen else "logit" if "logit" in chosen else "standard",
        min((own.df for own in each if own.df is not None), default=None),
    )


def _scaled(terms: Sequence[Term], k: int) -> list[Leg]:
    return [leg.times(term.slope[k]) for term in terms for leg in term.legs(k)]


def _added(legs: Sequence[Leg]) -> Floats:
    each = (added_variances(s, [a.source for a in s.added]).sum(axis=1) for _, s, *_ in legs)
    return np.asarray(sum(each))


def _may_share_values(a: Leg, b: Leg) -> bool:
    """Whether both rest on one uncertain column, or one on gaps and the other on any response."""
    imputed = [any(added.gaps for added in leg.score.added) for leg in (a, b)]
    adjusted = [any(s.chance_count for s in leg.variance.lineage.reweightings) for leg in (a, b)]
    if (imputed[0] and (imputed[1] or adjusted[1])) or (imputed[1] and adjusted[0]):
        return True
    return bool({x.source for x in a.score.added} & {x.source for x in b.score.added})
