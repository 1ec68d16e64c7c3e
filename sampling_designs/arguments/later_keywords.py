"""Keywords that a stage gained after its release, whose names a subclass may already use.

Such a subclass keeps its own field, attribute or method, and goes without the keyword. The
keyword's field has "added" in its metadata.
"""

from __future__ import annotations

import inspect
from numbers import Real
from typing import Any

import attrs

_ADDED, _SET_ASIDE = "added", "__own_members__"


def start_field() -> Any:
    """Declare the keyword `start`, for a stage that has `prn`.

    The stage checks it, and `permanent_start` gives it. Pass that on to `random_numbers`.

    Returns
    -------
    attrs field
        Its default is 0.

    Examples
    --------
    >>> import attrs
    >>> @attrs.frozen
    ... class Mine(sd.Poisson):
    ...     start: float = start_field()
    >>> Mine(2, prn="u", start=0.5).permanent_start()
    0.5
    """
    return attrs.field(default=0.0, kw_only=True, converter=_as_float, metadata={_ADDED: True})


def _as_float(value: Any) -> Any:
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else value


def _fields(kind: type) -> list[attrs.Attribute[Any]]:
    return [field for field in getattr(kind, "__attrs_attrs__", ()) if _ADDED in field.metadata]


def is_hidden(kind: type, field: attrs.Attribute[Any]) -> bool:
    """Whether this is such a keyword, and the class has a member of its own by that name."""
    return _ADDED in field.metadata and not inspect.ismemberdescriptor(getattr(kind, field.name))


def added_keywords(stage: Any) -> dict[str, Any]:
    """Those that the stage was given, where they have our meaning and are not at their default."""
    ours = (field for field in _fields(type(stage)) if not is_hidden(type(stage), field))
    given = ((field, getattr(stage, field.name, field.default)) for field in ours)
    return {f.name: x for f, x in given if not (type(x) is type(f.default) and x == f.default)}


class _OwnMember:
    """A subclass's member, which the inherited `__init__` must not overwrite."""

    def __init__(self, member: Any) -> None:
        self._member = member

    def __get__(self, stage: object, owner: type | None = None) -> Any:
        binds = hasattr(type(self._member), "__get__")
        return self._member.__get__(stage, owner) if binds else self._member

    def __set__(self, stage: object, value: object) -> None:
        """Leave the member as it is."""


def set_members_aside(kind: type) -> None:
    """Note a new class's members with these names, since attrs drops them as it builds it."""
    own = {
        field.name: vars(kind)[field.name] for field in _fields(kind) if field.name in vars(kind)
    }
    own = {name: x for name, x in own.items() if not isinstance(x, type(attrs.field()))}
    if own and _SET_ASIDE not in vars(kind):
        setattr(kind, _SET_ASIDE, own)


def restore_members(kind: type) -> None:
    """Put them back on the finished class, with any that it has from a mixin."""
    for name in (field.name for field in _fields(kind)):
        if isinstance(vars(kind).get(name), _OwnMember):
            continue
        spaces = (x for base in kind.__mro__ for x in (vars(base).get(_SET_ASIDE, {}), vars(base)))
        found = (space[name] for space in spaces if name in space)
        for member in (x for x in found if not inspect.ismemberdescriptor(x)):
            setattr(kind, name, _OwnMember(member))
            break
