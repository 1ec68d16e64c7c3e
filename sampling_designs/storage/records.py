"""A sample's design, rows and selection record, to and from JSON values."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from ..core.layout import Layout
from ..core.record import Record, Step
from ..core.scheme import Scheme
from ..core.values import arguments
from ..errors import DesignError, blame, warn
from ..moments.form import SecondMoment
from ..registering import registry
from ..tables.indexes import index_from, index_levels
from ..tables.table import Table
from .values import (
    decode,
    decode_array,
    decode_codes,
    decode_column,
    encode,
    encode_array,
    encode_column,
)


class MissingStageError(DesignError):
    """The file is sound, but this installation lacks one of its stages."""


def encode_stage(stage: Scheme) -> dict[str, Any]:
    name = type(stage).__name__
    if name not in registry:
        warn(f"The file will load only where {name} is registered: sd.registry.register({name}).")
    elif registry[name] is not type(stage):
        raise DesignError(
            f"another stage is registered as {name!r}. Rename this class; or, if it is a new "
            "version of that one, register it again."
        )
    return {"stage": name, "arguments": {k: encode(value) for k, value in arguments(stage).items()}}


def decode_stage(data: Any) -> Any:
    name = data["stage"]
    if name not in registry:
        raise MissingStageError(
            f"it uses the stage {name!r}, which is not registered. Install the plugin that "
            "provides it, or call sd.registry.register() on its class, and load again."
        )
    return registry[name](**{key: decode(value) for key, value in data["arguments"].items()})


def _unless_none(convert: Callable[..., Any], value: Any, *more: Any) -> Any:
    return None if value is None else convert(value, *more)


def _encode_step(step: Step) -> dict[str, Any]:
    arrays = {
        "unit": step.unit,
        "cell": step.cell,
        "n": step.n,
        "population": step.population,
        "weight": step.weight,
        "row_weight": step.row_weight,
        "lonely": step.lonely,
        "diagonal": step.form.diagonal,
        "constant": step.form.constant,
        "scale": step.form.scale,
    }
    return {name: _unless_none(encode_array, values) for name, values in arrays.items()} | {
        "pairs": step.form.pairs and [encode_array(part) for part in step.form.pairs],
        "columns": [[name, encode_array(values)] for name, values in step.columns.items()],
        "approximation": step.approximation,
        "assumption": step.assumption,
        "at_risk": _unless_none(_encode_table, step.at_risk),
    }


def _decode_step(data: Any, rows: int) -> Step:
    n = decode_array(data["n"], "i")
    cell = decode_codes(data["cell"], rows if data["unit"] is None else None, 0, len(n))
    units, pairs = len(cell), None
    if data["pairs"] is not None:
        value = decode_array(data["pairs"][2], "f")
        i, j = (decode_codes(end, len(value), 0, units) for end in data["pairs"][:2])
        pairs = i, j, value
    form = SecondMoment(
        decode_array(data["diagonal"], "f", units),
        _unless_none(decode_array, data["constant"], "f", len(n)),
        _unless_none(decode_array, data["scale"], "f", units),
        pairs,
    )
    return Step(
        _unless_none(decode_codes, data["unit"], rows, -1, units),
        cell,
        n,
        decode_array(data["population"], "f", len(n)),
        decode_array(data["weight"], "f", units),
        form,
        _unless_none(decode_array, data["lonely"], "b", units),
        {str(name): decode_array(values, length=units) for name, values in data["columns"]},
        str(data["approximation"]),
        _unless_none(decode_array, data["row_weight"], "f", rows),
        assumption=str(data.get("assumption", "")),
        at_risk=_unless_none(_decode_table, data.get("at_risk")),
    )


def _encode_table(table: Table) -> dict[str, Any]:
    columns = []
    for name, column in table.columns().items():
        with blame(f"Column {name!r}"):
            columns.append({"name": name} | encode_column(column))
    with blame("The index"):
        index = [encode_column(level) for level in index_levels(table)]
    return {"rows": len(table), "columns": columns, "index": index}


def _decode_table(data: Any) -> Table:
    rows = data["rows"]
    columns = {str(c["name"]): decode_column(c, rows) for c in data["columns"]}
    levels = [decode_column(level, rows) for level in data.get("index", ())]
    return Table(columns, rows, partial(index_from, levels) if levels else None)


def encode_record(record: Record) -> dict[str, Any]:
    return _encode_table(record.table) | {
        "steps": [_encode_step(step) for step in record.steps],
        "notes": list(record.notes),
        "position": _unless_none(encode_array, record.position),
    }


def decode_record(data: Any, layout: Layout) -> Record:
    rows = data["rows"]
    if not (type(rows) is int and 1 <= len(data["steps"]) <= len(layout)):
        raise ValueError("its steps do not fit its design")
    steps = tuple(_decode_step(step, rows) for step in data["steps"])
    table = _decode_table(data)
    position = _unless_none(decode_array, data.get("position"), "i", rows)
    return Record(layout, table, steps, tuple(map(str, data["notes"])), position=position)
