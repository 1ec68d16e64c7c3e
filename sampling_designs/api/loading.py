"""Opening a saved sample."""

from __future__ import annotations

import os
from typing import Any

from ..storage.records import decode_record, decode_stage
from ..storage.values import decode, decode_array
from .design import Chain, Design, Stratified
from .sample import Sample


def _design(data: Any) -> Design:
    if "chain" in data:
        return Chain(tuple(map(_design, data["chain"])))
    if "stratified" in data:
        return Stratified(data["stratified"], {decode(k): _design(d) for k, d in data["designs"]})
    stage: Design = decode_stage(data)
    return stage


def load(path: str | os.PathLike[str]) -> Sample:
    """Open a file that `Sample.save` wrote.

    >>> sample.save("sample.json")
    >>> sd.load("sample.json").total("area").variance == sample.total("area").variance
    True
    """
    from ..storage.files import read

    with read(path) as data:
        design = _design(data["design"])
        record, calibration = decode_record(data, design._layout()), None
        if (saved := data["calibration"]) is not None:
            from ..estimation.calibration import Calibration, Targets

            targets = Targets(*(decode(saved[name]) for name in Targets._fields))
            calibration = Calibration(
                record, targets, decode_array(saved["weights"], "f", len(record))
            )
    return Sample(design, record, calibration)
