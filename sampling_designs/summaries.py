"""Designs and samples as trees: a node for each stage, with what it does and what it finds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .arguments.types import TableLike
from .arguments.values import Keyed, arguments
from .arrays import Flags, Floats, divide, sums, tally
from .display.report import Facts, Grid, Node, Report, label, number, percent, span
from .errors import blame, few, plural
from .lineage.chain import Lineage
from .lineage.reweighting import Reweighting
from .notes import SAID, Note, worded
from .planning.moments.expected_hits import expected_hits, unit_count
from .selection.checking import check_frame, lacking, whole_frame
from .selection.foresight import Foresight, foresee, lonely_at_the_start
from .selection.layout import Layout, Place, Scope, covers, finest
from .selection.lazy.agreement import require_every_row
from .selection.lazy.engine_checks import check_in_the_engine, explained, usable_stages
from .selection.lazy.from_counts import counted, first_cells, sized_cells
from .selection.lazy.lookalikes import warn_of_lookalikes
from .selection.lazy.needs import needs
from .selection.lazy.rounds import next_stop
from .selection.listings import Listings
from .selection.record import Record, Selection
from .selection.stage_frame import StageFrame
from .tables.collected import as_table
from .tables.engines import is_lazy
from .tables.lazy import Register
from .tables.table import Table
from .variance.claims import Claim, Risk, design_claim, risks
from .variance.estimator import VarianceEstimator

if TYPE_CHECKING:
    from .step import Step

_COMMON = ("n", "fraction", "unit", "strata", "pooled")

#: The nodes for branches, by the enclosing stage's number and the branch's scope.
_Headings = dict[tuple[int | None, Scope], Node]


def _keyword(name: str, value: object) -> str:
    """A stage's keyword as it would be written, cut short if it is long."""
    text = repr(value[0] if isinstance(value, tuple) and len(value) == 1 else value)
    if len(text) > 40:  # between items, since part of a number would read as another number
        start, comma, _ = text[:38].rpartition(", ")
        text = f"{start}, ..." if comma else f"{text[:36]} ..."
    return f"{name}={text}"


def _inside_hits(layout: Layout, place: Place) -> bool:
    """Whether the stage draws inside hits, where a lonely unit does the variance no harm."""
    return any(layout[k].stage.replace for k in place.within)


def _description(
    layout: Layout, place: Place, approximation: str | None, lonely: bool = False
) -> list[str]:
    """A line on the stage's size and keywords, and one on its position and variance."""
    stage = place.stage
    keywords = [_keyword(k, v) for k, v in arguments(stage).items() if k not in _COMMON]
    lonely = lonely or (stage.n == 1 and stage.fixed_size and not _inside_hits(layout, place))
    exact = "exact variance if lost at random" if place.is_loss else "exact variance"
    variance = "approximate variance" if approximation or lonely else exact
    lines = ", ".join([*_size(place), *keywords]), "; ".join([*_position(layout, place), variance])
    return [line for line in lines if line]


def _size(place: Place) -> list[str]:
    """A phrase for how many units the stage takes, in a list that is empty if it has no n."""
    stage = place.stage
    if place.is_loss:
        return ["units lost, taken as a random subsample"]
    if stage.takes_all:
        return ["takes every unit"]
    if stage.fraction is not None:
        each = stage.fraction.values() if isinstance(stage.fraction, Keyed) else [stage.fraction]
        return [f"fraction {span(min(each), max(each))}"]
    if isinstance(stage.n, Keyed):
        sizes = span(min(stage.n.values()), max(stage.n.values()))
        return [f"n = {sizes} by {', '.join(place.key_columns)}"]
    return [] if stage.n is None else [f"n = {stage.n!r}"]


def _position(layout: Layout, place: Place) -> list[str]:
    """What the stage subsamples, what encloses it, and its strata."""
    phrases = []
    if place.phases:
        phrases.append(f"subsamples stage {place.phases[-1] + 1}")
    if place.within:
        units = dict.fromkeys(layout[k].noun for k in finest(layout, place.within, place.scope))
        phrases.append(f"{'within' if place.phases else 'nested in'} each {' or '.join(units)}")
    elif place.above:
        phrases.append("pooled across the earlier units")
    if place.stage.strata:
        phrases.append(f"strata: {', '.join(place.stage.strata)}")
    return phrases


def _tree(layout: Layout, title: str, lines: Callable[[Place], list[str]]) -> Node:
    """Each stage hangs from the one whose unit encloses it, under its strata's headings."""
    root = Node(title, [], [])
    stages: dict[int, Node] = {}
    headings: _Headings = {}
    for place in layout:
        holders = [k for k in place.above if covers(layout[k].scope, place.scope)]
        holder = holders[-1] if holders else None
        parent = root if holder is None else stages[holder]
        already_headed = 0 if holder is None else len(layout[holder].scope)
        for depth in range(already_headed, len(place.scope)):
            parent = _heading(headings, parent, holder, place.scope[: depth + 1])
        stages[place.number] = Node(_stage_name(place), lines(place), [])
        parent.children.append(stages[place.number])
    return root


def _stage_name(place: Place) -> str:
    return (
        f"{place.number + 1}. {'Loss' if place.is_loss else place.scheme} of {place.unit or 'rows'}"
    )


def _heading(headings: _Headings, parent: Node, holder: int | None, scope: Scope) -> Node:
    """The node for the last branch of `scope`, which is added to `parent` when first wanted."""
    if (holder, scope) not in headings:
        branch = scope[-1]
        headings[holder, scope] = Node(f"where {branch.column} is {label(branch.label)}", [], [])
        parent.children.append(headings[holder, scope])
    return headings[holder, scope]


def _expected(layout: Layout, stage_frame: StageFrame, before: Floats, after: Floats) -> list[str]:
    """Lines on what a stage will find, from each row's expected hits `before` and `after` it."""
    cells = stage_frame.cells
    count = unit_count(stage_frame, after)
    line = (
        f"{plural(len(cells.cell), 'unit')} in {plural(len(cells), 'cell')}; expect "
        f"{number(count, digits=3)}"
    )
    if cells.provisional:
        share = percent(count / unit_count(stage_frame, before))
        return [f"{line}, {share} of those that reach it"]
    sizes, counts = stage_frame.stage.expected_size(cells), cells.counts
    if cells.divided is not None:
        whole = cells.divided.whole
        sizes, counts = sums(cells.divided.parent, sizes, len(whole)), whole.counts
    fractions = 100 * sizes / counts
    extremes = span(float(f"{fractions.min():.3g}"), float(f"{fractions.max():.3g}"))
    unusual = [
        _naming_cells(stage_frame, flags, what)
        for what, flags in _unusual_cells(layout, stage_frame).items()
        if flags.any()
    ]
    return [f"{line}; sampling fraction {extremes}%", *unusual]


def _unusual_cells(layout: Layout, stage_frame: StageFrame) -> dict[str, Flags]:
    """Flags for each kind of cell that a summary points out, by the words for that kind."""
    cells = stage_frame.cells
    stage = stage_frame.stage
    if not cells.sized:
        return {}
    certain = stage.certain(cells) & (cells.n < cells.counts)[cells.cell]
    at_random = cells.n - tally(cells.cell[certain], len(cells))
    can_be_lonely = stage.fixed_size and not _inside_hits(layout, stage_frame.place)
    return {
        "short, so taken whole": stage_frame.requested > cells.n,
        "with certainty units": cells.divided.certain if cells.divided else at_random < cells.n,
        "lonely": (at_random == 1) & (cells.counts > 1) & can_be_lonely,
    }


def _naming_cells(stage_frame: StageFrame, flags: Flags, what: str) -> str:
    """A line that counts the flagged cells, says `what` they are, and names the first few."""
    grouping = stage_frame.cells.grouping
    columns = stage_frame.place.cell_columns
    rows = grouping.row_of_cells()[flags]
    line = f"{plural(len(rows), 'cell')} {what}"
    return f"{line}: {grouping.rows.table.describe(rows, columns)}" if columns else line


def _lonely_labels(stage_frame: StageFrame, foreseen: dict[int, Foresight]) -> Table | None:
    """The labels of the stage's cells that some sample can leave lonely, or None."""
    k = stage_frame.place.number
    return foreseen[k].at_risk if k in foreseen else lonely_at_the_start(stage_frame)


def design_report(layout: Layout, frame: TableLike, recipe: str | None) -> Report:
    """What `Design.summary` shows: the design's tree, with what each stage finds in a frame.

    `frame` may be None. `recipe` is the name of the design's class, if it stands for other stages.
    """
    name = f"{recipe}: design" if recipe else "Design"
    title = f"{name} of {plural(len(layout), 'stage')}"
    claim = design_claim(layout).also(
        *(SAID(p.name, text=p.stage.approximation) for p in layout if p.stage.approximation)
    )
    if is_lazy(frame):
        with explained(register := Register(frame)):
            return _report_on_register(layout, register, title, claim)
    if frame is not None:
        return _report_on_frame(layout, whole_frame(layout, frame, partial=True), title, claim)
    tree = _tree(layout, "population", lambda p: _description(layout, p, p.stage.approximation))
    return Report(title, [tree], claim.caveats)


def with_steps(report: Report, steps: Sequence[tuple[int, Step]]) -> Report:
    """A design's report with its steps, each of which is given with the stage that it follows."""
    if not steps:
        return report
    rows = [[f"stage {after}", type(step).__name__, step.describe()] for after, step in steps]
    return report._replace(
        title=f"{report.title} and {plural(len(steps), 'step')}",
        parts=[report.parts[0], Grid(["after", "step", ""], rows, 3), *report.parts[1:]],
        notes=[*report.notes, "What is said of the variance is of the stages, before any step."],
    )


def _report_on_register(layout: Layout, register: Register, title: str, claim: Claim) -> Report:
    """The design's report for a lazy frame.

    It has figures for the stages whose columns the frame has, and whose units are few enough to
    list.
    """
    register, places = usable_stages(register, layout)
    stop = next_stop(register, layout, places, 0, register.length, len(places))
    check_in_the_engine(register, layout, places[stop:])
    unlisted = {place.number: "too many units to list here" for place in places[stop:]}
    listed = needs(register, places[: max(stop, 1)])
    others = [name for name in needs(register, layout).order if name not in listed.order]
    warn_of_lookalikes(register, layout, others)
    if stop:
        require_every_row(register, found := listed.summary(register))
        record = Record(layout, as_table(found))
        record.table.warn_of_lookalikes(listed.order)
        frames = check_frame(record, Listings([]), stop, drawing=False).stages
        return _report_on_frame(layout, frames, title, claim, unlisted, register.names)
    counts = counted(register, places[:1])
    record = first_cells(register, layout, counts)
    with blame(layout[0].title):
        cells = sized_cells(record, layout[0], counts)[0]
    units = f"{plural(int(cells.counts.sum()), 'unit')} in {plural(len(cells), 'cell')}"
    unlisted[0] = f"{units}; expect {cells.n.sum():,}"

    def lines(place: Place) -> list[str]:
        found = unlisted.get(place.number) or _waiting(place, register.names)
        lonely = not place.number and bool(((cells.n == 1) & (cells.counts > 1)).any())
        return [*_description(layout, place, place.stage.approximation, lonely), found]

    tree = _tree(layout, f"frame of {plural(register.length, 'row')}", lines)
    return Report(title, [tree], claim.caveats)


def _report_on_frame(
    layout: Layout,
    stage_frames: list[StageFrame],
    title: str,
    claim: Claim,
    unlisted: Mapping[int, str] = {},
    columns: Sequence[str] = (),
) -> Report:
    """The design's report, with figures for the stages that have `stage_frames`.

    Each later stage gets its line in `unlisted`, or else says what it waits for. `columns` has the
    frame's names, where the stages saw only a summary of it.
    """
    record = stage_frames[0].record
    foreseen = foresee(stage_frames)
    at_risk = {s.place.number: _lonely_labels(s, foreseen) for s in stage_frames}
    for k, cells in at_risk.items():
        if cells is not None:
            claim = claim.also(
                Risk(number=k, name=layout[k].name, rule=layout[k].stage.lonely, cells=cells).reason
            )
    found = {k: seen.approximation for k, seen in foreseen.items() if seen.approximation}
    claim = claim.also(*(SAID(layout[k].name, text=why) for k, why in found.items()))
    hits = [np.ones(len(record)), *expected_hits(stage_frames, len(record))]

    def lines(place: Place) -> list[str]:
        k = place.number
        why = place.stage.approximation or found.get(k)
        own = _description(layout, place, why, at_risk.get(k) is not None)
        if k < len(stage_frames):
            return [*own, *_expected(layout, stage_frames[k], hits[k], hits[k + 1])]
        return [*own, unlisted.get(k) or _waiting(place, columns or record.table.names)]

    rows = record.table.multiplicity()
    tree = _tree(layout, f"frame of {plural(int(rows.sum()), 'row')}", lines)
    facts = _expected_sample(float(hits[-1] @ rows), len(stage_frames), len(layout))
    return Report(title, [facts, tree], [*claim.caveats, *map(str, record.notes)])


def _waiting(place: Place, columns: Sequence[str]) -> str:
    """The line for a stage that cannot be drawn from a frame with only these `columns`."""
    name = lacking(place, columns)
    return f"waits for a table with {name!r}" if name else "waits for the stage before"


def _expected_sample(rows: float, stages_covered: int, stages: int) -> Facts:
    so_far = "" if stages_covered == stages else f" after stage {stages_covered}"
    return Facts([("expected sample", f"about {number(rows, digits=3)} rows{so_far}")])


def _found(selection: Selection) -> str:
    """The line on what a stage selected, with its counts of certain and lonely units."""
    line = f"selected {plural(int(selection.n.sum()), 'unit')}"
    if len(selection.n) and np.isfinite(selection.population).all():
        line += f" of {selection.population.sum():,.0f}"
    line += f" in {plural(len(selection.n), 'cell')}"
    counts = {"certain": ~selection.random() & (selection.weight != 0), "lonely": selection.lonely}
    extras = [f"{x.sum():,} {what}" for what, x in counts.items() if x is not None and x.any()]
    return f"{line} ({few(extras)})" if extras else line


def kish(weights: Floats) -> float:
    """Kish's design effect from unequal weights: n sum(w**2) / sum(w)**2."""
    return float(
        divide(np.count_nonzero(weights) * (weights @ weights), weights.sum() ** 2, np.nan)
    )


def _steps_table(steps: Sequence[Reweighting], final: Floats) -> Grid:
    """A table of the weighting steps, each with the rows and weights that it left.

    If later stages have changed the weights since, a last row has the `final` ones.
    """
    first = steps[0].given.weights
    rows = [["design", f"{len(first):,}", "", "", "", f"{kish(first):.3f}"]]
    for k, step in enumerate(steps, 1):
        factors = step.factors[step.incoming != 0]
        found = step.facts.get("response", ""), step.facts.get("trimmed", "")
        extremes = span(float(f"{factors.min():.3g}"), float(f"{factors.max():.3g}"))
        size, deff = f"{len(step.weights):,}", f"{kish(step.weights):.3f}"
        rows.append([f"{k} {step.title}", size, found[0], extremes, found[1], deff])
    if not np.array_equal(final, steps[-1].weights):
        rows.append(["final", f"{len(final):,}", "", "", "", f"{kish(final):.3f}"])
    header = ["weighting", "rows", "response", "factors", "trimmed", "Kish deff"]
    used = [k for k in range(len(header)) if any(row[k] for row in rows)]
    return Grid([header[k] for k in used], [[row[k] for k in used] for row in rows])


def weights_by_step(sample: Lineage) -> tuple[list[str], list[Floats]]:
    """A title and the weights, for the design, each step, and any stages drawn since."""
    steps = sample.reweightings
    found = {"design": (steps[0].given if steps else sample).weights}
    found |= {f"{k} {step.title}": step.weights for k, step in enumerate(steps, 1)}
    if steps and len(sample.record.selections) > len(steps[-1].given.record.selections):
        found["final"] = sample.weights
    titles = [f"{title}\nKish deff {kish(weights):.2f}" for title, weights in found.items()]
    return titles, [weights[weights != 0] for weights in found.values()]


def _members(sample: Lineage) -> Node:
    """The samples that one was joined from, each with its stages and steps in a line."""
    assert sample.joined is not None
    nodes = []
    for name, own, _ in sample.members:
        stages = [place.scheme for place, _ in own.record.done]
        line = " > ".join([*stages, *(step.title for step in own.reweightings)])
        below = [_members(own)] if own.joined else []
        nodes.append(Node(name, [f"{plural(len(own.record), 'row')}: {line}"], below))
    return Node(sample.joined.in_words, [], nodes)


def sample_report(variance: VarianceEstimator, noted: Sequence[Note]) -> Report:
    """The sample's tree, with what each stage selected, and what each weighting step did."""
    sample = variance.lineage
    steps = sample.reweightings
    record, weights, layout = sample.record, sample.weights, sample.record.layout
    done = len(record.selections)
    lonely = {risk.number for risk in risks(record)}
    notes = [
        *variance.whole_claim._replace(linearized=()).caveats,
        *worded(n for n in noted if not n.kind.warns),
    ]
    warnings = worded(note for note in noted if note.kind.warns)

    def lines(place: Place) -> list[str]:
        if place.number >= done:
            return [*_description(layout, place, place.stage.approximation), "not drawn yet"]
        selection = record.selections[place.number]
        return [
            *_description(layout, place, selection.shortfall, place.number in lonely),
            _found(selection),
        ]

    facts = [("columns", few(record.table.names).replace(";", ","))]
    if len(record):
        summary = f"{span(weights.min(), weights.max())}; sum {number(float(weights.sum()))}"
        facts.insert(0, ("weights", summary))
    if done < len(layout):
        notes = [*notes, f"Paused after stage {done} of {len(layout)}: go on with resume()."]
    title = f"Sample of {plural(len(record), 'row')}"
    weighting = [_steps_table(steps, weights)] if steps else []
    return Report(
        title,
        [
            Facts(facts),
            _members(sample) if sample.joined else _tree(layout, "population", lines),
            *weighting,
        ],
        notes,
        warnings,
    )
