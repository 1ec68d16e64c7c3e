"""A sample's chain of steps, to and from JSON values.

A file has the final record, the calls that selected its rows, and the weighting steps. Each of
those is saved as the rows that it was given, its settings and its weights. Loading fits it again
for its variance, and keeps the saved weights. The draws between two of them come back as one step.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arguments.later_keywords import added_keywords
from ..design import Design, steps_of
from ..lineage.chain import Lineage
from ..lineage.draw import Draw
from ..lineage.reweighting import Reweighting
from ..protocol.shipped import DF, SCALE, ShipsReplicates
from ..selection.calls import TOP_UP, Call
from ..selection.layout import Layout
from ..selection.record import Record
from ..selection.repeats import can_repeat
from ..steps.calibration import Calibration
from ..steps.nonresponse import Nonresponse
from ..steps.own_step import OwnStep
from ..steps.trimming import Trimming
from .encoding import decode, decode_array, decode_codes, encode, encode_array
from .history import decode_history, encode_history
from .records import decode_earlier, decode_record, encode_earlier, encode_record

_KINDS: dict[str, type[Reweighting]] = {
    kind.saved_as: kind for kind in (Calibration, Nonresponse, OwnStep, Trimming)
}


def encode_lineage(lineage: Lineage) -> dict[str, Any]:
    """The file's entries for the rows, the weighting and the history."""
    steps = [_encode_step(step, lineage.record.layout) for step in lineage.reweightings]
    weighting = {"steps": steps, **_origin(lineage)} if steps else None
    return encode_record(lineage.record) | {
        "weighting": weighting,
        "history": encode_history(lineage),
    }


def version_for(design: Design, lineage: Lineage) -> int:
    """The lowest format that holds the sample, so that older releases open all that they can."""
    steps = lineage.reweightings
    newer = any(s.saved_as == OwnStep.saved_as or getattr(s.settings, "variance", 0) for s in steps)
    newer = newer or any(added_keywords(place.stage) for place in lineage.record.layout)
    newer = newer or any(_is_newer(call) for step in lineage.steps for call in step.calls)
    return 3 if newer or steps_of(design) else 2


def _is_newer(call: Call) -> bool:
    """Whether a release that knows only format 2 would replay the call wrongly."""
    if call.name == TOP_UP:
        return True
    return call.name == "split" and call.layout[call.first].stage.always_taken() is not None


def _origin(sample: Lineage) -> dict[str, Any]:
    """The file's "origin" entry: each row's place among those that the last weighting left."""
    if not sample.reweighted:
        return {"origin": None}
    rows = sample.ancestors_after(len(sample.reweightings))
    return {"origin": encode_array(np.arange(len(sample.record)) if rows is None else rows)}


def _encode_step(step: Reweighting, layout: Layout) -> dict[str, Any]:
    """A weighting step as its kind, settings and weights, with the samples that it read."""

    def encoded(sample: Lineage) -> dict[str, Any]:
        record = encode_earlier(sample.record, (*_design_columns(sample, layout), *step.columns))
        return record | _origin(sample) | {"after_steps": len(sample.reweightings)}

    source = None if step.keeps_own_totals else step.totals_from
    return {
        "kind": step.saved_as,
        "settings": {
            name: {"array": encode_array(x)} if isinstance(x, np.ndarray) else encode(x)
            for name, x in step.settings._asdict().items()
            if name not in ("certain", "variance") or x is not None
        },
        "given": encoded(step.given),
        "source": None if source is None else encoded(source),
        "weights": encode_array(step.weights),
    }


def _design_columns(sample: Lineage, layout: Layout) -> list[str]:
    """The columns of an earlier sample that any step may need, to name cells or to tell hits."""
    named = [name for place in layout for name in place.cell_columns]
    if can_repeat(sample.record):
        named += [name for place, _ in sample.record.done for name in place.unit_columns]
    if isinstance(stage := layout[0].stage, ShipsReplicates) and not sample.reweighted:
        named += [*stage.shipped(sample.record.table).names, SCALE, DF, *layout[0].mentions()]
    return named


def decode_lineage(data: Any, layout: Layout) -> Lineage:
    """Rebuild the chain of steps from a file's content, in any released format."""
    final = decode_record(data, layout)
    if data["version"] == 1:
        return _version_1(data["calibration"], final)
    calls, weighting = decode_history(data.get("history", ())), data["weighting"]
    after: list[Lineage] = []  # the sample that each weighting step left

    def earlier(own: Any) -> Lineage:
        return _drawn(after[: own["after_steps"]], decode_earlier(own, final), own, calls)

    for own in weighting["steps"] if weighting else ():
        settings = {
            name: decode_array(x["array"]) if isinstance(x, dict) and "array" in x else decode(x)
            for name, x in own["settings"].items()
        }
        given, source = earlier(own["given"]), own["source"] and earlier(own["source"])
        weights = decode_array(own["weights"], "f")
        after.append(_KINDS[own["kind"]].restored(given, settings, weights, source).after)
    return _drawn(after, final, weighting, calls)


def _drawn(
    weighted: Sequence[Lineage], record: Record, data: Any, calls: Sequence[Call]
) -> Lineage:
    """The lineage that ends in `record`, by one `Draw` after the last of the `weighted` samples.

    `data` has the "origin" of the record's rows in that sample. The step takes its own from among
    all the `calls`.
    """
    given, rows, first = None, None, 0
    if weighted:
        given = weighted[-1]
        first, later = len(given.record.selections), record.selections
        rows = decode_codes(data["origin"], len(record), 0, len(given.record))
        step_weights = tuple(weights.take(rows) for weights in given.record.step_weights)
        record = record.replace(selections=later[:first], step_weights=step_weights)
        for selection in later[first:]:
            record = record.then(selection)
    own = [call for call in calls if first <= call.first < len(record.selections)]
    return Lineage(Draw(given, record, rows, own))


def _version_1(calibration: Any, record: Record) -> Lineage:
    """The lineage of a file in format 1: no history, and at most one final calibration."""
    drawn = Lineage(Draw(None, record))
    if calibration is None:
        return drawn
    settings = {n: decode(calibration[n]) for n in ("totals", "population", "method", "bounds")}
    weights = decode_array(calibration["weights"], "f", len(record))
    return Calibration.restored(drawn, settings, weights, None).after
