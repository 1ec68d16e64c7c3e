"""The step that names a variable with several imputations. `estimation/pooling.py` pools them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..arrays import Floats
from ..errors import blamed, few, printable
from ..lineage.applied import Regression
from ..lineage.chain import Lineage
from ..lineage.reweighting import Reweighting
from ..tables.table import UnknownColumnError


class Named(NamedTuple):
    """All that a file keeps of it."""

    name: str
    imputations: tuple[str, ...]  # their columns


class SeveralImputations(Reweighting):
    """It changes no weight and no column."""

    saved_as = "multiple"
    is_fitted = False
    title, subject, why_linearized = "multiple", "data", ""

    def __init__(self, given: Lineage, settings: Named) -> None:
        self.given, self.settings, self.weights = given, settings, given.weights

    @classmethod
    def restored(
        cls, given: Lineage, settings: dict[str, Any], weights: Floats, source: Lineage | None
    ) -> SeveralImputations:
        return cls(given, Named(**settings))

    def forward(self, weights: Floats, source: Floats | None) -> Floats:
        return weights

    def backward(self) -> Regression:
        return Regression.of_nothing(len(self.weights), None)

    @property
    def multiples(self) -> Mapping[str, tuple[str, ...]]:
        return {self.settings.name: self.settings.imputations}

    @property
    def description(self) -> str:
        return in_words(self.settings)


@contextmanager
def not_columns(multiples: Mapping[str, Sequence[str]]) -> Iterator[None]:
    """If the code inside takes one of these names for a column, say what it is instead."""
    try:
        yield
    except UnknownColumnError as error:
        if isinstance(error.name, str) and error.name in multiples:
            said = (
                f"{blamed(error)}{error.name!r} is not a column: it stands for several imputations "
                f"({few(map(repr, multiples[error.name]))}). Name one of those here. Only a "
                f"sample's statistics, tables and models can use {error.name!r}, and pool them."
            )
            error.args = (printable(said),)
        raise


def in_words(settings: Named) -> str:
    name, columns = settings
    return f"taken to hold {len(columns)} imputations of {name}, which Rubin's rules combine"
