"""Running the checks of a step or a statistic, and gathering them into a `Proof`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from ..errors import DesignError, DesignWarning, few, plural
from ..sample import Sample, load
from .checks import Proof
from .figures_compared import percent
from .findings import NotProvedError, StageCheckError


class Passed(NamedTuple):
    """A check that allows some error passed."""

    error: float  # the share that it allowed
    draws: int = 0  # if it was by simulation
    left_out: str = ""  # what it could not show, as a clause


@contextmanager
def checking(name: str) -> Iterator[None]:
    """Report whatever goes wrong inside as a failure of the check of this name."""
    try:
        with (
            warnings.catch_warnings(action="ignore", category=DesignWarning),
            np.errstate(all="ignore"),
        ):
            yield
    except NotProvedError:
        raise
    except DesignError as error:
        raise StageCheckError(f"{name}: {error}") from None
    except Exception as error:
        hint = " It must not change its input: work on a copy." * ("read-only" in str(error))
        raise StageCheckError(f"{name}: it raised {error!r}.{hint}") from error


def prove(
    name: str, checks: Mapping[str, Callable[[], Passed | None]], given: Sequence[str]
) -> Proof:
    """Make each check in turn. `given` names the columns whose values were the user's."""
    proved, simulated, reasons = [], [], []
    for what, check in checks.items():
        try:
            with checking(f"{name}, {what}"):
                found = check()
        except NotProvedError as why:
            reasons.append(f"{what}: {why}")
            continue
        if found is None:
            proved.append(f"{name} to rounding: {what}")
            continue
        reasons.append(found.left_out)
        within = f"{what} (to {percent(found.error)}"
        if found.draws:
            simulated.append(f"{name} in seeded draws: {within} in {found.draws:,} draws)")
        else:
            proved.append(f"{name} by numerical derivatives: {within})")
    reasons += [f"{few(map(repr, given))} had only the values given"] if given else []
    title = f"{name} passed {plural(len(proved) + len(simulated), 'check')}"
    return Proof(title, tuple(proved), tuple(filter(None, reasons)), tuple(simulated))


def reopened(sample: Sample) -> Sample:
    """The sample after saving and loading."""
    with TemporaryDirectory() as folder:
        sample.save(path := Path(folder, "sample.json"))
        return load(path)
