"""Designs and samples as trees."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .arguments.types import TableLike
from .arguments.values import Keyed, arguments
from .arrays import Floats, tally
from .display.report import Facts, Node, Report, label, number, percent, span
from .errors import few, plural
from .planning.expected_hits import expected_hits, unit_count
from .selection.checking import lacking, whole_frame
from .selection.foresight import Foresight, foresee, lonely_at_the_start
from .selection.layout import Layout, Place, covers
from .selection.record import Record, Selection
from .selection.stage_frame import StageFrame
from .tables.table import Table
from .variance.claims import Risk, design_claim, merged_notes, risks, whole_claim

_COMMON = ("n", "fraction", "unit", "strata", "pooled")


def _keyword(name: str, value: Any) -> str:
    text = repr(value[0] if isinstance(value, tuple) and len(value) == 1 else value)
    return f"{name}={text if len(text) <= 40 else text[:36] + ' ...'}"


def _inside_hits(layout: Layout, place: Place) -> bool:
    return any(layout[k].stage.replace for k in place.within)


def _what(
    layout: Layout, place: Place, approximation: str | None, lonely: bool = False
) -> list[str]:
    stage = place.stage
    size = []
    if place.is_loss:
        size = ["units lost, taken as a random subsample"]
    elif stage.takes_all:
        size = ["takes every unit"]
    elif stage.fraction is not None:
        each = stage.fraction.values() if isinstance(stage.fraction, Keyed) else [stage.fraction]
        size = [f"fraction {span(min(each), max(each))}"]
    elif isinstance(stage.n, Keyed):
        size = [
            f"n = {span(min(stage.n.values()), max(stage.n.values()))} by "
            f"{', '.join(place.key_columns)}"
        ]
    elif stage.n is not None:
        size = [f"n = {stage.n!r}"]
    size += [_keyword(k, v) for k, v in arguments(stage).items() if k not in _COMMON]
    where = []
    if place.phases:
        where.append(f"subsamples stage {place.phases[-1] + 1}")
    if place.within:
        depth = max(len(layout[k].above) for k in place.within)
        units = dict.fromkeys(layout[k].noun for k in place.within if len(layout[k].above) == depth)
        where.append(f"{'within' if place.phases else 'nested in'} each {' or '.join(units)}")
    elif place.above:
        where.append("pooled across the earlier units")
    where += [f"strata: {', '.join(stage.strata)}"] if stage.strata else []
    lonely = lonely or (stage.n == 1 and stage.fixed_size and not _inside_hits(layout, place))
    exact = "exact variance if lost at random" if place.is_loss else "exact variance"
    where.append("approximate variance" if approximation or lonely else exact)
    return [line for line in (", ".join(size), "; ".join(where)) if line]


def _tree(layout: Layout, title: str, lines: Callable[[Place], list[str]]) -> Node:
    """Each stage hangs from the one whose unit encloses it, under its strata's headings."""
    root = Node(title, [], [])
    nodes: dict[Any, Node] = {}
    for place in layout:
        holders = [k for k in place.above if covers(layout[k].scope, place.scope)]
        at = holders[-1] if holders else None
        parent, known = (root, 0) if at is None else (nodes[at], len(layout[at].scope))
        for depth in range(known, len(place.scope)):
            key, branch = (at, place.scope[: depth + 1]), place.scope[depth]
            if key not in nodes:
                nodes[key] = Node(f"where {branch.column} is {label(branch.label)}", [], [])
                parent.children.append(nodes[key])
            parent = nodes[key]
        name = f"{place.number + 1}. {type(place.stage).__name__} of {place.unit or 'rows'}"
        nodes[place.number] = Node(name, lines(place), [])
        parent.children.append(nodes[place.number])
    return root


def _outlook(layout: Layout, frame: StageFrame, before: Floats, after: Floats) -> list[str]:
    place, cells, stage = frame.place, frame.cells, frame.stage
    count = unit_count(frame, after)
    line = (
        f"{plural(len(cells.cell), 'unit')} in {plural(len(cells), 'cell')}; expect "
        f"{number(count, digits=3)}"
    )
    if cells.provisional:
        return [f"{line}, {percent(count / unit_count(frame, before))} of those that reach it"]
    fractions = 100 * cells.n / cells.counts
    lines = [
        f"{line}; sampling fraction "
        f"{span(float(f'{fractions.min():.3g}'), float(f'{fractions.max():.3g}'))}%"
    ]
    certain = stage.certain(cells) & (cells.n < cells.counts)[cells.cell]
    free = cells.n - tally(cells.cell[certain], len(cells))
    flagged = {
        "short, so taken whole": frame.requested > cells.n,
        "with certainty units": free < cells.n,
        "lonely": (free == 1)
        & (cells.counts > 1)
        & stage.fixed_size
        & (not _inside_hits(layout, place)),
    }
    for what, flags in flagged.items():
        if flags.any():
            rows = cells.grouping.row_of_cells()[flags]
            names = (
                f": {cells.grouping.rows.table.describe(rows, place.cell_columns)}"
                if place.cell_columns
                else ""
            )
            lines.append(f"{plural(len(rows), 'cell')} {what}{names}")
    return lines


def _lonely_labels(frame: StageFrame, foreseen: dict[int, Foresight]) -> Table | None:
    number = frame.place.number
    return foreseen[number].at_risk if number in foreseen else lonely_at_the_start(frame)


def design_report(layout: Layout, frame: TableLike, recipe: str | None) -> Report:
    title = f"{f'{recipe}: design' if recipe else 'Design'} of {plural(len(layout), 'stage')}"
    claim = design_claim(layout).also(
        *(f"{p.title}: {p.stage.approximation}" for p in layout if p.stage.approximation)
    )
    if frame is None:
        return Report(
            title,
            [_tree(layout, "population", lambda p: _what(layout, p, p.stage.approximation))],
            claim.caveats,
        )
    frames = whole_frame(layout, frame, partial=True)
    foreseen = foresee(frames)
    at_risk = {s.place.number: _lonely_labels(s, foreseen) for s in frames}
    claim = claim.also(*(Risk(layout[k], t).reason for k, t in at_risk.items() if t is not None))
    rows = len(frames[0].record)
    hits = [np.ones(rows), *expected_hits(frames, rows)]

    def lines(place: Place) -> list[str]:
        k = place.number
        if k >= len(frames):
            name = lacking(place, frames[0].record.table)
            waits = f"waits for a table with {name!r}" if name else "waits for the stage before"
            return [*_what(layout, place, place.stage.approximation), waits]
        found = _outlook(layout, frames[k], hits[k], hits[k + 1])
        return _what(layout, place, place.stage.approximation, at_risk[k] is not None) + found

    so_far = "" if len(frames) == len(layout) else f" after stage {len(frames)}"
    expected = f"about {number(float(hits[-1].sum()), digits=3)} rows{so_far}"
    facts = Facts([("expected sample", expected)])
    tree = _tree(layout, f"frame of {plural(rows, 'row')}", lines)
    return Report(title, [tree, facts], [*claim.caveats, *frames[0].record.notes])


def _found(selection: Selection) -> str:
    line = f"selected {plural(int(selection.n.sum()), 'unit')}"
    if len(selection.n) and np.isfinite(selection.population).all():
        line += f" of {selection.population.sum():,.0f}"
    line += f" in {plural(len(selection.n), 'cell')}"
    counts = {"certain": ~selection.random(), "lonely": selection.lonely}
    extras = [f"{x.sum():,} {what}" for what, x in counts.items() if x is not None and x.any()]
    return f"{line} ({few(extras)})" if extras else line


def sample_report(record: Record, weights: Floats, notes: Sequence[str]) -> Report:
    layout, done = record.layout, len(record.selections)
    lonely = {risk.place.number for risk in risks(record)}
    notes = [*whole_claim(record).caveats, *merged_notes(notes)]

    def lines(place: Place) -> list[str]:
        if place.number >= done:
            return [*_what(layout, place, place.stage.approximation), "not drawn yet"]
        selection = record.selections[place.number]
        return [
            *_what(layout, place, selection.approximation, place.number in lonely),
            _found(selection),
        ]

    facts = [("columns", few(record.table.names).replace(";", ","))]
    if len(record):
        facts.insert(
            0,
            (
                "weights",
                f"{span(weights.min(), weights.max())}; sum {number(float(weights.sum()))}",
            ),
        )
    if done < len(layout):
        notes = [*notes, f"Paused after stage {done} of {len(layout)}: go on with resume()."]
    title = f"Sample of {plural(len(record), 'row')}"
    return Report(title, [_tree(layout, "population", lines), Facts(facts)], notes)
