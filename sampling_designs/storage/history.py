"""The events behind a sample's receipt, to and from JSON values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..audit.events import Event
from ..selection.fingerprints import Fingerprint
from .designs import decode_design, encode_design
from .encoding import decode, decode_array, encode, encode_array
from .records import decode_table, encode_table

_PLAIN = ("call", "first", "stages", "seed", "empty", "groups", "versions")


def encode_history(history: Sequence[Event]) -> list[dict[str, Any]]:
    return [
        {name: encode(getattr(event, name)) for name in _PLAIN}
        | {
            "design": encode_design(event.design),
            "rows": None if event.rows is None else encode_array(event.rows),
            "known": None if event.known is None else encode_table(event.known),
            "tables": [table._asdict() for table in event.tables],
            "by_hit": event.by_hit,
        }
        for event in history
    ]


def decode_history(data: Any) -> tuple[Event, ...]:
    return tuple(
        Event(
            design=decode_design(event["design"]),
            rows=event["rows"] and decode_array(event["rows"], "i"),
            known=event["known"] and decode_table(event["known"]),
            tables=tuple(Fingerprint(**table) for table in event["tables"]),
            by_hit=bool(event.get("by_hit", True)),  # a file that does not say counted hits
            **{name: decode(event[name]) for name in _PLAIN},
        )
        for event in data
    )
