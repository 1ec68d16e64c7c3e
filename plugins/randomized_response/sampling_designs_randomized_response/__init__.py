"""Randomized response: a private chance device decides which question a person answers.

Someone whose true flag is y says yes with probability a + b y, where the device fixes a and b. So
from the answer z, r = (z - a) / b is unbiased for y. As y**2 = y, the variance of r is
E(r**2) - y, for which r (r - 1) is unbiased. That makes r a noisy column, as `sd.Noise` declares.
"""

from collections.abc import Mapping

import attrs
import numpy as np
from numpy.typing import ArrayLike

import sampling_designs as sd
from sampling_designs.authoring import Floats, expect, is_number, plain

__all__ = ["UnrelatedQuestion", "Warner"]


@attrs.frozen
class _RandomizedResponse(sd.Step):
    column: str = attrs.field(converter=plain)

    def __attrs_post_init__(self) -> None:
        expect(isinstance(self.column, str), self, "column", self.column, "a column name")

    def _device(self) -> tuple[float, float]:
        """a and b."""
        raise NotImplementedError

    def _unbiased(self, rows: sd.StepRows) -> Floats:
        a, b = self._device()
        return (rows.flags(self.column, gaps=True) - a) / b

    def new_columns(self, rows: sd.StepRows) -> Mapping[str, ArrayLike]:
        return {self.column: self._unbiased(rows)}

    def noise(self, rows: sd.StepRows) -> Mapping[str, ArrayLike]:
        r = self._unbiased(rows)
        return {self.column: np.where(np.isnan(r), 0.0, r * (r - 1))}

    def measured(self, rows: sd.StepRows) -> Mapping[str, ArrayLike]:
        a, b = self._device()
        y = rows.flags(self.column, gaps=True)
        return {self.column: np.where(np.isnan(y), np.nan, rows.random() < a + b * y)}


@attrs.frozen
class Warner(_RandomizedResponse):
    """Warner's design: each person is asked either the sensitive question or its opposite.

    The answers are replaced by unbiased values, (z - (1 - p)) / (2 p - 1). Their `mean` estimates
    the proportion, and their `total` the count. Variances include the device's. Warner (1965).

    Parameters
    ----------
    column : str
        The answers, yes or no. In `simulate`, the frame has the true flags here.
    p : float
        The probability of the sensitive question. It cannot be one half.

    Examples
    --------
    >>> census = sd.Census().draw({"said": [1, 1, 0, 1]}) >> Warner("said", p=0.75)
    >>> census.total("said").value, round(census.total("said").variance, 6)
    (4.0, 3.0)
    """

    p: float = attrs.field(converter=plain)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        ok = is_number(self.p) and 0 <= self.p <= 1 and abs(self.p - 0.5) > 1e-9
        expect(ok, self, "p", self.p, "a probability other than 0.5")

    def _device(self) -> tuple[float, float]:
        return 1 - self.p, 2 * self.p - 1

    def describe(self) -> str:
        return f"corrected for Warner's randomized response in {self.column}, with p = {self.p:g}"


@attrs.frozen
class UnrelatedQuestion(_RandomizedResponse):
    """Each person is asked either the sensitive question or a harmless one, of known prevalence.

    The answers are replaced by unbiased values, (z - (1 - p) prevalence) / p. Their `mean`
    estimates the proportion, and their `total` the count. Variances include the device's.
    Greenberg, Abul-Ela, Simmons and Horvitz (1969).

    Parameters
    ----------
    column : str
        The answers, yes or no. In `simulate`, the frame has the true flags here.
    p : float
        The probability of the sensitive question.
    prevalence : float
        The probability of a yes to the harmless question. That answer is taken to be independent
        from person to person, and of the sample, as a coin's is.

    Examples
    --------
    >>> step = UnrelatedQuestion("said", p=0.5, prevalence=0.5)
    >>> (sd.Census().draw({"said": [1, 0, 0, 1]}) >> step).mean("said").value
    0.5
    """

    p: float = attrs.field(converter=plain)
    prevalence: float = attrs.field(converter=plain)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        expect(is_number(self.p) and 0 < self.p <= 1, self, "p", self.p, "a probability above 0")
        ok = is_number(self.prevalence) and 0 <= self.prevalence <= 1
        expect(ok, self, "prevalence", self.prevalence, "a probability")

    def _device(self) -> tuple[float, float]:
        return (1 - self.p) * self.prevalence, self.p

    def describe(self) -> str:
        return (
            f"corrected for randomized response in {self.column}, with p = {self.p:g} and an "
            f"unrelated question of prevalence {self.prevalence:g}"
        )


@sd.hookimpl
def sampling_steps() -> list[type]:
    return [Warner, UnrelatedQuestion]
