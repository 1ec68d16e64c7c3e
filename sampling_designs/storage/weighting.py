"""A sample's calibration, to and from JSON values."""

from __future__ import annotations

from typing import Any

from ..selection.record import Record
from ..weighting.calibration import Calibration, Targets
from .values import decode, decode_array, encode, encode_array


def encode_calibration(calibration: Calibration | None) -> dict[str, Any] | None:
    if calibration is None:
        return None
    targets = {name: encode(value) for name, value in calibration.targets._asdict().items()}
    return targets | {"weights": encode_array(calibration.weights)}


def decode_calibration(data: Any, record: Record) -> Calibration | None:
    if data is None:
        return None
    targets = Targets(*(decode(data[name]) for name in Targets._fields))
    return Calibration(record, targets, decode_array(data["weights"], "f", len(record)))
