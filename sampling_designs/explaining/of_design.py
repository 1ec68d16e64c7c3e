"""The report of `Design.explain`: the estimators, each stage's formulas, their assembly, a key."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from ..display.report import Passage, Report, Statement
from ..errors import plural
from ..lineage.other_samples import Member
from ..notation.expressions import (
    Expression,
    Quantity,
    Summation,
    Symbol,
    equation,
    quantities_in,
    sum_over,
)
from ..notes import SAID, Kind
from ..protocol.formulas import STANDARD, Formulas, formulas_of, quantities_of, symbols
from ..protocol.shipped import JoinsSamples, ShipsReplicates
from ..selection.layout import Layout, Place, covers
from ..variance.claims import design_claim
from .assembly import (
    C_HAT,
    M_SAME,
    M_TWO,
    V_HAT,
    V_INSIDE,
    Z_HAT,
    estimator_from_here,
    own_estimator,
    product_over,
    sequel_of,
    variance_from_here,
)
from .explanation import Explanation

w, t, z, Z = symbols.w, symbols.t, symbols.z, symbols.Z
_ONE_A_CELL = Kind("one unit a cell has no variance estimator, so it needs a lonely= rule")
_CONDITIONS = (
    "A cell that is taken whole has weights of 1 and no variance. The formulas need two random "
    "units in every other cell; summary(frame) says whether a frame can leave only one."
)
_UNBIASED = "Under those conditions, the estimator and its variance estimator are exactly unbiased."
_UNBIASED_BEFORE = "Under those conditions, both estimators are unbiased before the steps."
_NOT_RECURSIVE = (
    "{name} is subsampled, so estimates may use the non-negative form in place of this recursion. "
    "Their own explain() says which."
)
_JOINED = (
    "A row's value goes back to the rows that gave it its weight, and through their samples' own "
    "weighting. Each sample a then has its own variance v, and each two a covariance c. An "
    "estimate's explain() shows those steps, and the rule for each covariance."
)


def explain_design(layout: Layout, steps: Sequence[tuple[int, str, str]]) -> Explanation:
    """What `Design.explain` gives.

    Each step is given as the stage that it follows, its name, and its effect on the variance.
    """
    return Explanation(_derivation(layout, steps))


def _derivation(layout: Layout, steps: Sequence[tuple[int, str, str]]) -> Report:
    if isinstance(layout[0].stage, JoinsSamples):
        return _of_joined(layout[0].stage)
    if isinstance(layout[0].stage, ShipsReplicates):
        return _of_replicates()
    formulas = [formulas_of(place.stage) for place in layout]
    assembled = list(_assembled(layout, formulas))
    parts = [
        _estimators(layout),
        *(_stage(layout, place, own) for place, own in zip(layout, formulas, strict=True)),
        *assembled,
        *(_step(*step) for step in steps),
        _key(assembled),
        _sources(layout, formulas),
    ]
    title = f"Derivation for a design of {plural(len(layout), 'stage')}"
    return Report(title, parts, _notes(layout, formulas, bool(steps)))


def _of_joined(joined: JoinsSamples) -> Report:
    """How the samples' variances add up, and then the derivation for each distinct design."""
    a, b = Symbol("v", "a"), Symbol("c", "ab")
    total = equation(Symbol("v"), Summation("a", a) + 2 * Summation("a<b", b))
    parts: list[Any] = [
        Passage("The sum", [joined.in_words, _JOINED], [Statement("variance", total)])
    ]
    designs: dict[str, list[Member]] = {}
    for member in joined.members:
        designs.setdefault(repr(member.lineage.record.layout), []).append(member)
    notes: list[str] = []
    for alike in designs.values():
        own = _derivation(alike[0].lineage.record.layout, ())
        names = ", ".join(member.name for member in alike)
        parts += [Passage(f"The design of {names}", []), *own.parts]
        notes += own.notes
    title = f"Derivation for a join of {plural(len(joined.members), 'sample')}"
    return Report(title, parts, list(dict.fromkeys(notes)))


def _estimators(layout: Layout) -> Passage:
    """The answer, on the sample's rows."""
    u_i, u_j = Symbol("u", "i"), Symbol("u", "j")
    form = Summation("i", Summation("j", (1 - product_over("M", layout)) * u_i * u_j))
    text = (
        "Sums run over the sample's rows i and j. Each stage gives a row its unit's weight w, and "
        "two rows an entry M of its second moment, which is 1 if they are in different cells."
    )
    if any(place.scope for place in layout):
        text += " Outside a stage's branch, both are 1."
    lines = [
        Statement("weighted value", equation(u_i, product_over("w", layout) * Symbol("y", "i"))),
        Statement("estimate of the total", equation(Symbol("Yhat"), Summation("i", u_i))),
        Statement("variance estimator", equation(Symbol("v"), form)),
    ]
    return Passage("The estimators", [text], lines)


def _stage(layout: Layout, place: Place, own: Formulas) -> Passage:
    """One stage's formulas for one cell, given all that was drawn before it."""
    stage, lines = place.stage, list[Statement]()
    text = [_where(layout, place), own.remark]
    if own.weight is not None:
        lines.append(Statement("weight", equation(w, own.weight)))
    if stage.exact_weights or not _approximation(place, own):
        lines.append(Statement("expectation", equation(Symbol("E", arguments=(t,)), Z)))
    lines.append(
        Statement(
            "variance", equation(Symbol("V", arguments=(t,)), variance_from_here(own, "none"))
        )
    )
    entries = [
        equation(entry, given)
        for entry, given in ((M_SAME, own.same_unit), (M_TWO, own.two_units))
        if given is not None
    ]
    if len(entries) < 2 and not _approximation(place, own):
        squares = Summation("s", Summation("s", M_TWO * w * w.other * z * z.other))
        entries.append(equation(Symbol("E", arguments=(squares,)), Z**2))
    lines += _labelled("second moment", entries)
    lines.append(
        Statement("variance estimator", equation(Symbol("v", arguments=(t,)), own_estimator(own)))
    )
    for k, quantity in enumerate(q for q in dict.fromkeys(quantities_of(own)) if q not in STANDARD):
        lines.append(Statement("" if k else "where", _defined(quantity), quantity.meaning))
    if own.estimator is None:
        text.append("It is shown in the general form, with the w and M that it works out.")
    if why := _approximation(place, own):
        text.append(f"Approximate: {why}.")
    return Passage(f"{place.title} of {place.unit or 'rows'}", list(filter(None, text)), lines)


def _labelled(label: str, formulas: list[Expression]) -> list[Statement]:
    return [Statement("" if k else label, formula) for k, formula in enumerate(formulas)]


def _defined(quantity: Quantity) -> Expression:
    """The quantity's letter, with its definition if it has one."""
    return (
        equation(quantity, quantity.value) if isinstance(quantity.value, Expression) else quantity
    )


def _where(layout: Layout, place: Place) -> str:
    """Sentences on what the stage's cells are."""
    cells = f"each {' and '.join(place.cell_columns)}" if place.cell_columns else ""
    text = f"It draws in {cells}." if cells else "It has one cell."
    if any(not covers(layout[k].scope, place.scope) for k in place.within):
        text += " Rows that an earlier stage passed over are not divided by that stage's units."
    if place.is_loss:
        text += " The units that were not lost count as a simple random sample."
    if place.phases:
        earlier = place.phases[-1] + 1
        text += f" It subsamples stage {earlier}, so its z is any variable of the units in hand."
    elif place.stage.pooled and place.above:
        text += " It draws across the earlier units."
    if place.stage.always_taken() is not None:
        text += " Certainty units make a cell of their own, which is taken whole."
    if place.scope:
        branch = " and ".join(f"{own.column} is {own.label}" for own in place.scope)
        text += f" It acts only where {branch}."
    return text


def _assembled(layout: Layout, formulas: list[Formulas]) -> Iterator[Passage]:
    """The recursion for the variance estimator, and that for the true variance."""
    if len(layout) < 2:
        return
    backwards = [(p, formulas[p.number], sequel_of(layout, p)) for p in reversed(layout)]
    text = [
        "Each line is for one cell, in that stage's symbols, with the later stages' estimates in "
        "place of the units' totals, in t too. The line above it gives those estimates' variances."
    ]
    if any(sequel == "across" for _, _, sequel in backwards):
        text.append(
            "It gives a covariance if products take the place of its squares. Where a later stage "
            "draws across this one's cells, l runs over the other cells too, with 1 for M."
        )
    if any(place.scope for place in layout):
        text.append(
            "A row passes over the stages of other branches. The whole is the sum over the cells "
            "of every stage that is the first to draw in its rows."
        )
    else:
        text.append("The first stage's cells add up to the whole.")
    estimators = [
        Statement(f"stage {p.number + 1}", equation(Symbol("v"), estimator_from_here(own, sequel)))
        for p, own, sequel in backwards
    ]
    yield Passage("The variance estimator, from the last stage to the first", text, estimators)
    variances = [
        Statement(f"stage {p.number + 1}", equation(Symbol("V"), variance_from_here(own, sequel)))
        for p, own, sequel in backwards
    ]
    yield Passage("The true variance, in the same order", [], variances)


def _step(after: int, step: str, effect: str) -> Passage:
    """What a step does to the variance. Later steps are undone first."""
    return Passage(f"{step}, after stage {after}", [effect])


def _key(assembled: list[Passage]) -> Passage:
    """What the symbols mean that every stage shares."""
    formulas = (line.formula for passage in assembled for line in passage.lines)
    used = {quantity.name for formula in formulas for quantity in quantities_in(formula)}
    shared = [*STANDARD, *(q for q in (Z_HAT, V_HAT, C_HAT, V_INSIDE) if q.name in used)]
    lines = [Statement("", _defined(quantity), quantity.meaning) for quantity in shared]
    lines += [
        Statement("", sum_over("cell", z), "a sum over all the cell's units k"),
        Statement("", sum_over("sample", z), "a sum over the selected ones; l is a second unit"),
        Statement(
            "", M_TWO, "the factor on two weighted totals' product, in the estimate of Z squared"
        ),
        Statement(
            "", Symbol("E"), "an expectation, and V a variance, given all that was drawn before"
        ),
    ]
    return Passage("Key", [], lines)


def _sources(layout: Layout, formulas: list[Formulas]) -> Passage:
    cited = [name for own in formulas for name in own.source.split("; ") if name]
    stages = f"The stages: {'; '.join(dict.fromkeys(cited))}."
    recursion = "The recursion is after Chaudhuri and Saha, who derive it for four stages."
    textbook = "The formulas are the standard ones."
    return Passage(
        "Sources", [stages] * bool(cited) + [recursion] * (len(layout) > 1) or [textbook]
    )


def _approximation(place: Place, own: Formulas) -> str:
    """A stage that can only read a sample, and is given its joint probabilities, needs none."""
    given = getattr(place.stage, "joint", None) is not None and place.stage.size_measure() is None
    return own.approximation if given else place.stage.approximation or own.approximation


def _notes(layout: Layout, formulas: list[Formulas], has_steps: bool) -> list[str]:
    """Which parts are approximate, and what the rest assumes."""
    reasons = {p.number: _approximation(p, formulas[p.number]) for p in layout}
    stand_ins = [place for place in layout if reasons[place.number]]
    alone = [
        place
        for place in layout
        if place.stage.n == 1 and place.stage.lonely_at_one()
        if not any(layout[k].stage.replace for k in place.within)
    ]
    claim = design_claim(layout).also(
        *(SAID(place.name, text=reasons[place.number]) for place in stand_ins),
        *(_ONE_A_CELL(place.name) for place in alone),
    )
    subsampled = [p for p in stand_ins if any(p.number in later.phases for later in layout)]
    return [
        _CONDITIONS,
        *[_UNBIASED_BEFORE if has_steps else _UNBIASED] * (claim.kind == "unbiased"),
        *claim.caveats,
        *(_NOT_RECURSIVE.format(name=place.name) for place in subsampled),
    ]


def _of_replicates() -> Report:
    """A file's replicate weights stand for a design that it does not describe."""
    estimate, of_replicate = Symbol("Yhat"), Symbol("Yhat", "r")
    squares = Summation("r", Symbol("c", "r") * (of_replicate - estimate) ** 2)
    weighted = Summation("i", Symbol("w", "i") * Symbol("y", "i"))
    lines = [
        Statement("estimate of the total", equation(estimate, weighted)),
        Statement("variance estimator", equation(Symbol("v"), squares)),
    ]
    text = "The estimate is worked out again with each set of replicate weights r, of scale c."
    note = "The variance is approximate: the design behind a file's replicates cannot be checked."
    return Report(
        "Derivation for replicate weights", [Passage("The estimators", [text], lines)], [note]
    )
