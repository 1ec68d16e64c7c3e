"""A sample's rows and selection record, to and from JSON values."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from ..arrays import Array, Floats
from ..errors import blame
from ..notes import SAID, Note
from ..protocol.second_moment import SecondMoment
from ..selection.layout import Layout
from ..selection.record import MERGED, Record, Selection
from ..tables.indexes import index_from, index_levels
from ..tables.table import Table
from .encoding import (
    decode_array,
    decode_codes,
    decode_column,
    encode_array,
    encode_column,
)


def _unless_none(convert: Callable[..., Any], value: Any, *more: Any) -> Any:
    """`convert(value, *more)`, or None if the value is None."""
    return None if value is None else convert(value, *more)


def _encode_columns(values: Array) -> dict[str, Any]:
    """Encode an array that may have several columns, row after row."""
    return encode_array(values.ravel()) | ({"columns": values.shape[1]} if values.ndim > 1 else {})


def _decode_columns(data: Any, length: int) -> Floats:
    if "columns" not in data:
        return decode_array(data, "f", length)
    return decode_array(data, "f", length * data["columns"]).reshape(length, data["columns"])


def _encode_selection(selection: Selection) -> dict[str, Any]:
    arrays = {
        "unit": selection.unit,
        "cell": selection.cell,
        "n": selection.n,
        "population": selection.population,
        "weight": selection.weight,
        "row_weight": selection.row_weight,
        "lonely": selection.lonely,
        "df": selection.df,
        "diagonal": selection.form.diagonal,
        "constant": selection.form.constant,
        "scale": selection.form.scale,
    }
    return {name: _unless_none(_encode_columns, values) for name, values in arrays.items()} | {
        "pairs": selection.form.pairs and [encode_array(part) for part in selection.form.pairs],
        "columns": [[name, encode_array(values)] for name, values in selection.columns.items()],
        "approximation": selection.shortfall,
        "assumption": selection.assumption,
        "at_risk": _unless_none(encode_table, selection.at_risk),
    }


def _decode_selection(data: Any, rows: int) -> Selection:
    """Rebuild a stage's selection on so many `rows`, checking every length and code."""
    n = decode_array(data["n"], "i")
    cell = decode_codes(data["cell"], rows if data["unit"] is None else None, 0, len(n))
    units, pairs = len(cell), None
    if data["pairs"] is not None:
        value = decode_array(data["pairs"][2], "f")
        i, j = (decode_codes(end, len(value), 0, units) for end in data["pairs"][:2])
        pairs = i, j, value
    form = SecondMoment(
        diagonal=decode_array(data["diagonal"], "f", units),
        constant=_unless_none(_decode_columns, data["constant"], len(n)),
        scale=_unless_none(_decode_columns, data["scale"], units),
        pairs=pairs,
    )
    reason = str(data["approximation"])  # the format runs the two reasons together
    return Selection(
        unit=_unless_none(decode_codes, data["unit"], rows, -1, units),
        cell=cell,
        n=n,
        population=decode_array(data["population"], "f", len(n)),
        weight=decode_array(data["weight"], "f", units),
        form=form,
        lonely=_unless_none(decode_array, data["lonely"], "b", units),
        columns={str(name): decode_array(values, length=units) for name, values in data["columns"]},
        approximation=reason.removesuffix(MERGED).removesuffix("; "),
        row_weight=_unless_none(decode_array, data["row_weight"], "f", rows),
        merged=reason.endswith(MERGED),
        df=_unless_none(decode_array, data.get("df"), "f", len(n)),
        assumption=str(data.get("assumption", "")),
        at_risk=_unless_none(decode_table, data.get("at_risk")),
    )


def encode_table(table: Table) -> dict[str, Any]:
    """A table as JSON values: its columns, and its pandas index if that says anything."""
    columns = []
    for name, column in table.columns().items():
        with blame(f"Column {name!r}"):
            columns.append({"name": name} | encode_column(column))
    with blame("The index"):
        index = [encode_column(level) for level in index_levels(table)]
    return {"rows": len(table), "columns": columns, "index": index}


def decode_table(data: Any) -> Table:
    """Give back the table that `encode_table` wrote."""
    rows = data["rows"]
    columns = {str(c["name"]): decode_column(c, rows) for c in data["columns"]}
    levels = [decode_column(level, rows) for level in data.get("index", ())]
    return Table(columns, rows, partial(index_from, levels) if levels else None)


def encode_record(record: Record) -> dict[str, Any]:
    """A record as JSON values. The format's "steps" are the stages' selections."""
    return encode_table(record.table) | {
        "steps": [_encode_selection(selection) for selection in record.selections],
        "notes": [str(note) for note in record.notes],
        "copied_down": sorted(record.copied_down),
        "attached_down": sorted(record.attached_down),
        "position": _unless_none(encode_array, record.position),
    }


def decode_record(data: Any, layout: Layout) -> Record:
    """Give back the record that `encode_record` wrote, for the design with this `layout`."""
    rows = data["rows"]
    if not (type(rows) is int and 1 <= len(data["steps"]) <= len(layout)):
        raise ValueError("its steps do not fit its design")
    selections = tuple(_decode_selection(selection, rows) for selection in data["steps"])
    table = decode_table(data)
    position = _unless_none(decode_array, data.get("position"), "i", rows)
    return Record(
        layout,
        table,
        selections,
        notes=tuple(_decode_note(str(text), layout) for text in data["notes"]),
        position=position,
        copied_down=frozenset(map(str, data.get("copied_down", ()))),
        attached_down=frozenset(map(str, data.get("attached_down", ()))),
    )


def _decode_note(text: str, layout: Layout) -> Note:
    """Make a note of saved words, splitting off the name of its stage if it starts with one."""
    for place in layout:
        if text.startswith(prefix := f"{place.name}: "):
            return SAID(place.name, text=text.removeprefix(prefix))
    return SAID(text=text)


def encode_earlier(record: Record, columns: Iterable[str]) -> dict[str, Any]:
    """Encode a record that the final one came from, such as the sample before `adjust`.

    Only some `columns` and each row's units are saved. The rest of each selection is the same in
    the final record.
    """
    table = record.table.only(name for name in dict.fromkeys(columns) if name in record.table)
    return encode_table(table) | {
        "units": [_unless_none(encode_array, s.unit) for s in record.selections],
        "row_weights": [_unless_none(encode_array, s.row_weight) for s in record.selections],
        "position": _unless_none(encode_array, record.position),
    }


def decode_earlier(data: Any, final: Record) -> Record:
    """Rebuild the record that `encode_earlier` wrote, with the `final` one's selections."""
    rows = data["rows"]
    selections = tuple(
        selection._replace(
            unit=_unless_none(decode_codes, unit, rows, -1, len(selection.cell)),
            row_weight=_unless_none(decode_array, row_weight, "f", rows),
        )
        for selection, unit, row_weight in zip(
            final.selections, data["units"], data["row_weights"], strict=False
        )
    )
    position = _unless_none(decode_array, data.get("position"), "i", rows)
    return Record(final.layout, decode_table(data), selections, position=position)
