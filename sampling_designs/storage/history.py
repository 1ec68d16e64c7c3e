"""The calls behind a sample's receipt, to and from JSON values."""

from __future__ import annotations

from typing import Any

from ..design import layout_of
from ..lineage.chain import Lineage
from ..selection.calls import Call
from ..selection.fingerprints import Fingerprint
from .designs import decode_design, encode_design
from .encoding import decode, decode_array, encode, encode_array
from .records import decode_table, encode_table

_PLAIN = ("first", "stages", "seed", "empty", "groups", "versions")
_ADJUST = "adjust"  # the format lists the rows that a weighting step kept among the calls


def encode_history(lineage: Lineage) -> list[dict[str, Any]]:
    """Every call that selected rows, in order, as JSON values.

    The format also has an "adjust" entry for each weighting step that dropped rows.
    """
    calls: list[Call] = []
    for step in lineage.steps:
        calls += step.calls
        if calls and step.as_reweighting and step.rows is not None:
            last, done = calls[-1], len(step.record.selections)
            calls.append(Call(_ADJUST, last.design, last.layout, rows=step.rows, first=done))
    return [_encode_call(call) for call in calls]


def _encode_call(call: Call) -> dict[str, Any]:
    return {name: encode(getattr(call, name)) for name in _PLAIN} | {
        "call": call.name,
        "design": encode_design(call.design),
        "rows": None if call.rows is None else encode_array(call.rows),
        "known": None if call.known is None else encode_table(call.known),
        "tables": [table._asdict() for table in call.tables],
        "by_hit": call.by_hit,
    }


def decode_history(data: Any) -> list[Call]:
    """The calls that selected rows. "adjust" entries are skipped: the steps have those rows."""
    return [_decode_call(entry) for entry in data if entry["call"] != _ADJUST]


def _decode_call(entry: Any) -> Call:
    design = decode_design(entry["design"])
    return Call(
        name=str(entry["call"]),
        design=design,
        layout=layout_of(design),
        rows=entry["rows"] and decode_array(entry["rows"], "i"),
        known=entry["known"] and decode_table(entry["known"]),
        tables=tuple(Fingerprint(**table) for table in entry["tables"]),
        by_hit=bool(entry.get("by_hit", True)),  # a file that does not say counted hits
        **{name: decode(entry[name]) for name in _PLAIN},
    )
