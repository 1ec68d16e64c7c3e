"""What a stage selected, in words, for a report's methods."""

from __future__ import annotations

import numpy as np

from ..arguments.values import Count, Sum
from ..arrays import combine, varies
from ..display.report import label
from ..errors import plural
from ..protocol.declarations import declared
from ..protocol.shipped import JoinsSamples, ShipsReplicates
from .layout import Layout, Place, empties, finest
from .record import Record, present
from .repeats import can_repeat, field_units


def stage_sentence(record: Record, number: int) -> str:
    """What stage `number` selected, where, and how."""
    place, selection = record.done[number]
    stage, n = place.stage, int(selection.n.sum())
    if isinstance(stage, JoinsSamples):
        return stage.in_words
    if isinstance(stage, ShipsReplicates):
        return "The design is known through a final weight and replicate weights."
    known = len(selection.n) and np.isfinite(selection.population).all()
    population = int(selection.population.sum()) if known else 0
    units = "rows" if place.unit is None else f"{place.unit} units"
    start = f"At stage {place.number + 1}{_branch(place)},"
    cells = _cells(record.layout, place)
    left = " that still had rows" * (bool(known) and _some_were_emptied(record, place, population))
    if place.is_loss:
        return (
            f"{start} {population - n:,} of {'the ' * bool(left)}{population:,} {units}{left} were "
            f"lost{_cut_by_a_flag(record, place)}. The loss is taken to be at random{cells}, and "
            "the other units carry its weight."
        )
    in_hits = any(record.layout[k].repeats for k in (*place.above, *place.phases))
    by_hit = ", counting each hit of an earlier stage separately" * in_hits
    by_hit += _cut_by_a_flag(record, place)
    if stage.takes_all:
        return f"{start} all {n:,} {units}{left} were taken{by_hit}."
    certain = int(np.count_nonzero(~selection.random() & (selection.weight != 0)))
    sure = f"; {certain:,} of them were certain" if certain and not stage.follows else ""
    numbers = stage.permanent_numbers()
    using = "" if numbers is None else f", using the permanent random numbers in {numbers}"
    scheme = f"{cells} by {_scheme(place)}{using}{by_hit}{sure}"
    if place.repeats:
        among = f"the sampled {units}{left}" if place.phases else units
        made = f"{plural(n, 'hit')} on {among} {'was' if n == 1 else 'were'} made"
        return f"{start} {made}{scheme}{_different(record, place)}."
    among = "the sampled " if place.phases else ""
    counted = f"{n:,} of {among}{population:,}" if known and not stage.replace else f"{n:,}"
    verb = "subsampled" if place.phases else "selected"
    return f"{start} {counted} {units}{left} were {verb}{scheme}."


def _cut_by_a_flag(record: Record, place: Place) -> str:
    """A phrase for where an `Only`'s flag varies within a unit, and so makes it two."""
    stages = [record.layout[k] for k in (*place.above, *place.phases, place.number)]
    flags = dict.fromkeys(b.column for p in stages for b in p.scope if not b.labels)
    table = record.table
    if place.unit not in table or not (flags := {name: None for name in flags if name in table}):
        return ""
    # Labels may restart within each enclosing unit, so a unit is known by its whole path.
    path = [
        table[name].groups for name in place.unit_columns if name in table and name not in flags
    ]
    units = combine(path, len(table))
    cut = ", ".join(name for name in flags if varies(units, table[name].groups.codes).any())
    return f", counting apart the rows of a {place.unit} that differ in {cut}" if cut else ""


def _some_were_emptied(record: Record, place: Place, population: int) -> bool:
    """Whether a subsample found fewer units than the phase before it had selected."""
    if not place.phases or record.layout[place.phases[-1]].scope != place.scope:
        return False
    earlier = record.layout[place.phases[-1]]
    if place.is_loss and can_repeat(record):  # it counts units, and the earlier phase hits
        return any(empties(p, earlier) for p in record.layout[earlier.number + 1 : place.number])
    return bool(population < record.selections[earlier.number].n.sum())


def _different(record: Record, place: Place) -> str:
    """A phrase for how many different units the hits fell on, if the rows can show it."""
    selection = record.selections[place.number]
    if record.position is None or (present(selection) < selection.n).any():
        return ""
    rows = selection.reached()
    count = len(np.unique(field_units(record, place.number).codes[rows]))
    return f"; they fell on {plural(count, 'different unit')}"


def _branch(place: Place) -> str:
    """A phrase for the stage's branch, such as ", where zone is hills"."""
    conditions = [
        f"{branch.column} is {label(branch.label) if branch.labels else 'true'}"
        for branch in place.scope
    ]
    return f", where {' and '.join(conditions)}" if conditions else ""


def _cells(layout: Layout, place: Place) -> str:
    """A phrase for where the stage draws, such as " within each block, in strata (sex)"."""
    finer = [layout[k] for k in finest(layout, place.within, place.scope)]
    around = " or ".join(dict.fromkeys(outer.noun for outer in finer))
    words = [f"within each {around}"] if around else []
    if place.stage.strata:
        words.append(f"in strata ({', '.join(place.stage.strata)})")
    return f" {', '.join(words)}" if words else ""


def _scheme(place: Place) -> str:
    """The stage's method in words, with its measure of size if it has one."""
    described = declared(place.stage, "described_as", despite=["check"])
    name: str = described or f"the scheme {type(place.stage).__name__}"
    size = place.stage.size_measure()
    inclusion = place.stage.given_inclusion()
    if inclusion is not None and place.stage.goes_without_n():
        return f"{name}, with the probabilities in {inclusion}"
    if not isinstance(size, str | Sum | Count):
        return name
    measure = "the number of rows" if isinstance(size, Count) else place.stage.size_measure_column()
    if described is None:  # a scheme can use sizes in other ways
        return f"{name}, with {measure} as the size"
    return f"{name}, with probability proportional to {measure}"
