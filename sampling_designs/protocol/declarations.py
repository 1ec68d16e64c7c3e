"""What a class declares of itself, and whether that still holds of a subclass.

A subclass that only adds keywords or helpers is the same scheme. One that overrides a method or a
trait may be another, so it must make its own declarations.
"""

from __future__ import annotations

from collections.abc import Collection
from inspect import ismemberdescriptor
from typing import Any

import attrs

_DECLARATIONS = {"described_as", "sum_of_squares", "reads_only_named", "declared_law"}


def behaves_as(instance: object, kind: type, despite: Collection[str] = ()) -> bool:
    """Whether a stage is still the scheme that some class describes.

    A subclass that only adds keywords or helpers is. One that overrides a method or a flag may not
    be, so a shortcut that is right for the class should ask this first.

    Parameters
    ----------
    instance : Stage or Rule
        Usually `self`.
    kind : type
        The class.
    despite : collection of str, optional
        Members whose overriding does not matter.

    Returns
    -------
    bool
        Whether it is a `kind`, and overrides none of that class's other members.

    Examples
    --------
    >>> behaves_as(type("Mine", (sd.Sampford,), {})(2), sd.Sampford)
    True
    """
    own = type(instance)
    if own is kind:
        return True
    keywords = attrs.fields_dict(own) if attrs.has(own) else {}
    harmless = {*despite, *keywords, *_DECLARATIONS, "_abc_impl"}
    added = {name for base in own.__mro__ if base not in kind.__mro__ for name in vars(base)}
    inherited = [name for name in added - harmless if name[:2] != "__" and hasattr(kind, name)]
    return isinstance(instance, kind) and all(
        _as_written(own, name) is _as_written(kind, name) for name in inherited
    )


def _as_written(kind: type, name: str) -> Any:
    """A class's attribute as it stands in the class body, with no descriptor applied."""
    return next((vars(base)[name] for base in kind.__mro__ if name in vars(base)), None)


def declared(instance: object, name: str, despite: Collection[str] = ()) -> Any:
    """The class attribute `name`; None if the class that set it has since been overridden."""
    kind = next((base for base in type(instance).__mro__ if name in vars(base)), None)
    return getattr(instance, name) if kind and behaves_as(instance, kind, despite) else None


def declared_beside(instance: object, name: str, method: str) -> Any:
    """The class attribute `name`, which describes `method`; None if that was since overridden."""
    bases = (vars(base) for base in type(instance).__mro__)
    return next(members for members in bases if name in members or method in members).get(name)


def still_describes(instance: object, names: Collection[str], methods: Collection[str]) -> bool:
    """Whether the class that last defined one of `names` knew the `methods` as they are now.

    Filling in an abstract method is no change: the base class says what that method must do.
    """
    bases = type(instance).__mro__

    def defines(base: type, name: str) -> bool:
        return name in vars(base) and not ismemberdescriptor(vars(base)[name])  # not a keyword

    at = next(k for k, base in enumerate(bases) if any(defines(base, name) for name in names))
    return all(
        sum(defines(base, method) for base in bases[:at])
        <= getattr(getattr(bases[at], method, None), "__isabstractmethod__", False)
        for method in methods
    )
