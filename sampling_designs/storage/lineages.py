"""A sample's chain of steps, to and from JSON values.

A file has the final record, the calls that selected its rows, and the weighting steps. Each of
those is saved as the rows that it was given, its settings and its weights. Loading fits it again
for its variance, and keeps the saved weights. The draws between two of them come back as one step.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from ..arguments.later_keywords import added_keywords
from ..combined.joined import Joined
from ..design import Design, steps_of
from ..forms.sparse import Sparse
from ..lineage.chain import Lineage
from ..lineage.draw import Draw
from ..lineage.identity import first_call, origin_of
from ..lineage.other_samples import Control, Member
from ..lineage.reweighting import Reweighting
from ..protocol.shipped import DF, SCALE, ClassifiesRows, ShipsReplicates
from ..selection.calls import TOP_UP, Call
from ..selection.layout import Branch, Layout, lay_out
from ..selection.record import Record
from ..selection.repeats import can_repeat
from ..stage import Stage
from ..steps.calibration import Calibration
from ..steps.imputation import Imputation
from ..steps.nonresponse import Nonresponse
from ..steps.own_step import OwnStep
from ..steps.several_imputations import SeveralImputations
from ..steps.trimming import Trimming
from .designs import decode_design, encode_design
from .encoding import decode, decode_array, decode_codes, encode, encode_array
from .history import decode_history, encode_history
from .records import decode_earlier, decode_record, encode_earlier, encode_record

_KINDS: dict[str, type[Reweighting]] = {
    kind.saved_as: kind
    for kind in (Calibration, Imputation, Nonresponse, OwnStep, SeveralImputations, Trimming)
}
_IN_FORMAT_2 = Calibration, Nonresponse, Trimming


def encode_lineage(lineage: Lineage, also: Sequence[str] = ()) -> dict[str, Any]:
    """The file's entries for the rows, the weighting and the history.

    `also` has more columns to keep for the rows that a step has dropped.
    """
    steps = [_encode_step(step, lineage.record.layout, also) for step in lineage.reweightings]
    weighting = {"steps": steps, **_origin(lineage)} if steps else None
    return encode_record(lineage.record) | {
        "weighting": weighting,
        "history": encode_history(lineage),
        **({} if first_call(lineage) else {"identity": origin_of(lineage)}),
    }


def encode_whole(design: Design) -> dict[str, Any]:
    """A sample's design; or if it was joined, the samples that it was joined from."""
    if not isinstance(design, Joined):
        return encode_design(design)
    members = [
        {
            "name": own.name,
            "sample": _encode_other(own.lineage, design.on),
            "shares": _encode_matrix(own.shares),
        }
        for own in design.members
    ]
    kept = {name: encode(getattr(design, name)) for name in ("call", "on", "strata", "in_words")}
    return {"joined": members, **kept}


def decode_whole(data: Any) -> Design:
    if "joined" not in data:
        return decode_design(data)
    members = tuple(
        Member(str(own["name"]), _decode_other(own["sample"]), _decode_matrix(own["shares"]))
        for own in data["joined"]
    )
    return Joined(members=members, **{k: decode(x) for k, x in data.items() if k != "joined"})


def _encode_other(lineage: Lineage, also: Sequence[str] = ()) -> dict[str, Any]:
    """A sample that this one rests on, with each of its stages and the branches that it is in."""
    stages = [
        [encode_whole(place.stage), [encode(tuple(branch)) for branch in place.scope]]
        for place in lineage.record.layout
    ]
    return {"stages": stages, **encode_lineage(lineage, also)}


def _decode_other(data: Any) -> Lineage:
    stages = [
        (cast("Stage", decode_whole(stage)), tuple(Branch(*decode(branch)) for branch in scope))
        for stage, scope in data["stages"]
    ]
    return decode_lineage(data | {"version": 3}, lay_out(stages))


def _encode_matrix(matrix: Sparse) -> dict[str, Any]:
    parts = matrix.data, matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return {"columns": matrix.shape[1], "rows": [encode_array(part) for part in parts]}


def _decode_matrix(data: Any) -> Sparse:
    from scipy import sparse

    values, columns, starts = map(decode_array, data["rows"])
    matrix = sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, data["columns"]))
    matrix.check_format(full_check=True)
    return matrix


def version_for(design: Design, lineage: Lineage) -> int:
    """The lowest format that holds the sample, so that older releases open all that they can."""
    steps = lineage.reweightings
    newer = any(
        not isinstance(s, _IN_FORMAT_2) or getattr(s.settings, "variance", 0) for s in steps
    )
    newer = newer or any(
        added_keywords(place.stage) or isinstance(place.stage, ClassifiesRows)
        for place in lineage.record.layout
    )
    newer = newer or any(_is_newer(call) for step in lineage.steps for call in step.calls)
    return 3 if lineage.rests_on_others or newer or steps_of(design) else 2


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


def _encode_step(step: Reweighting, layout: Layout, also: Sequence[str]) -> dict[str, Any]:
    """A weighting step as its kind, settings and weights, with the samples that it read."""

    def encoded(sample: Lineage) -> dict[str, Any]:
        record = encode_earlier(
            sample.record, (*_design_columns(sample, layout), *step.columns, *also)
        )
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
        **({"controls": list(map(_encode_control, step.controls))} if step.controls else {}),
    }


def _encode_control(control: Control) -> list[Any]:
    lineage, variance, titles, scores = control
    return [_encode_other(lineage), variance, list(titles), _encode_matrix(scores)]


def _decode_control(sample: Any, variance: Any, titles: Any, scores: Any) -> Control:
    return Control(_decode_other(sample), variance, tuple(titles), _decode_matrix(scores))


def _design_columns(sample: Lineage, layout: Layout) -> list[str]:
    """The columns of an earlier sample that any step may need, to name cells or to tell hits."""
    named = [name for place in layout for name in place.cell_columns]
    for place in layout:  # by which another wave may be matched
        named += filter(None, [place.stage.permanent_numbers()])
    named += [name for place in layout if not place.layer for name in place.unit_columns]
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
        step = _KINDS[own["kind"]].restored(given, settings, weights, source)
        step.controls = tuple(_decode_control(*control) for control in own.get("controls", ()))
        after.append(step.after)
    lineage = _drawn(after, final, weighting, calls)
    if "identity" in data:
        cast("Draw", lineage.steps[0]).content_name = str(data["identity"])
    return lineage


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
