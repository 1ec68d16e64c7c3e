"""A sample's weighting steps, to and from JSON values.

A step is saved as what it was given, its settings and its weights. Loading fits it again, for its
variance, and keeps the saved weights.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..lineage.step import Weighted, WeightingStep
from ..protocol.shipped import DF, SCALE, ShipsReplicates
from ..selection.record import Record
from ..selection.repeats import can_repeat
from ..steps.calibration import Calibration
from ..steps.nonresponse import Nonresponse, Outcome, nonresponse
from ..steps.targets import Targets
from ..steps.trimming import Caps, Trimming
from .encoding import decode, decode_array, decode_codes, encode, encode_array
from .records import decode_earlier, encode_earlier

_KINDS = {"calibrate": Calibration, "adjust": Nonresponse, "trim": Trimming}


def encode_weighting(sample: Weighted) -> dict[str, Any] | None:
    if sample.step is None:
        return None
    return {"steps": [_encode_step(step, sample) for step in sample.steps], **_origin(sample)}


def _origin(sample: Weighted) -> dict[str, Any]:
    origin = sample.record.origin
    return {"origin": None if origin is None else encode_array(origin)}


def _encode_step(step: WeightingStep, final: Weighted) -> dict[str, Any]:
    def encoded(sample: Weighted) -> dict[str, Any]:
        named = [name for place in final.record.layout for name in place.cell_columns]
        if can_repeat(sample.record):
            named += [name for place, _ in sample.record.done for name in place.unit_columns]
        stage = final.record.layout[0].stage
        if isinstance(stage, ShipsReplicates) and not sample.steps:
            named += [*stage.shipped(sample.record.table).names, SCALE, DF]
            named += final.record.layout[0].mentions()
        record = encode_earlier(sample.record, (*named, *step.columns))
        return record | _origin(sample) | {"after_steps": len(sample.steps)}

    return {
        "kind": next(name for name, kind in _KINDS.items() if isinstance(step, kind)),
        "settings": {
            name: {"array": encode_array(x)} if isinstance(x, np.ndarray) else encode(x)
            for name, x in step.settings._asdict().items()
            if name != "certain" or x is not None
        },
        "given": encoded(step.given),
        "source": encoded(step.source) if step.source and step.source is not step.given else None,
        "weights": encode_array(step.weights),
    }


def decode_weighting(data: Any, record: Record) -> Weighted:
    steps: list[WeightingStep] = []
    for own in data["steps"] if data else ():
        steps.append(_decode_step(own, record, steps))
    return _following(record, data, steps)


def _following(record: Record, data: Any, steps: list[WeightingStep]) -> Weighted:
    """A record that comes after these steps."""
    if not steps:
        return Weighted(record)
    last = steps[-1].after.record
    origin = decode_codes(data["origin"], len(record), 0, len(last))
    return Weighted(record.replace(origin=origin, stepped=last.stepped), steps[-1])


def _decode_step(data: Any, final: Record, earlier: list[WeightingStep]) -> WeightingStep:
    def decoded(own: Any) -> Weighted:
        return _following(decode_earlier(own, final), own, earlier[: own["after_steps"]])

    given, weights = decoded(data["given"]), decode_array(data["weights"], "f")
    settings: dict[str, Any] = {
        name: decode_array(x["array"]) if isinstance(x, dict) and "array" in x else decode(x)
        for name, x in data["settings"].items()
    }
    if _KINDS[data["kind"]] is Calibration:
        source = data["source"] and decoded(data["source"])
        return Calibration(given, Targets(**settings), weights, source)
    if _KINDS[data["kind"]] is Trimming:
        return Trimming(given, Caps(**settings), weights)
    return nonresponse(given, Outcome(**settings), weights)


def decode_version_1(data: Any, record: Record) -> Weighted:
    """It held at most one calibration, which came last."""
    if data is None:
        return Weighted(record)
    targets = Targets(
        *(decode(data[name]) for name in ("totals", "population", "method", "bounds"))
    )
    weights = decode_array(data["weights"], "f", len(record))
    return Calibration(Weighted(record), targets, weights).after
