"""A synthetic frame, two small cells and some weighted rows, to try things on."""

from __future__ import annotations

from typing import Literal

import numpy as np

from .arguments.values import expect
from .arrays import Array, Floats, owners, ranges, sums
from .authoring import Cells, Picks, Simple
from .estimation.statistic import Statistic, WeightedRows
from .replicated import Replicated
from .stages.srswor import SRSWOR
from .step import Step
from .steps.step_rows import StepRows

# Chaudhuri and Saha's Table 1. Only these counts are real.
_VILLAGES = (36, 22, 28, 69, 72, 23, 38, 31, 18, 43, 43, 35, 22, 30)


def example_frame(level: Literal["village", "household"] = "village") -> dict[str, Array]:
    """A synthetic district of 14 blocks and 510 villages.

    The number of villages in each block follows Chaudhuri and Saha; all else is generated. Village
    and household numbers restart within their parent.

    Parameters
    ----------
    level : {"village", "household"}, default "village"
        What each row is.

    Returns
    -------
    dict of ndarray
        The columns zone, block, village and responded. Villages also have households, population
        and area; households have household, members and income.

    Examples
    --------
    >>> len(sd.example_frame()["village"]), len(sd.example_frame("household")["income"]) > 10_000
    (510, True)
    """
    expect(
        level in ("village", "household"),
        "example_frame",
        "level",
        level,
        "'village' or 'household'",
    )
    random = np.random.RandomState(1962)  # the one generator whose stream NumPy keeps fixed
    counts = np.array(_VILLAGES)
    block, villages = owners(counts), counts.sum()
    households = 8 + random.lognormal(3.1, 0.6, villages).astype(np.int64)
    home = owners(households)
    members = 1 + random.poisson(3.6, len(home))
    population = sums(home, members, villages).astype(np.int64)
    land = random.lognormal(-0.55, 0.2, len(counts))[block] * random.lognormal(0, 0.3, villages)
    wealth = random.lognormal(0, 0.15, len(counts))[block] * random.lognormal(0, 0.2, villages)
    income = (wealth[home] * members**0.5 * random.lognormal(6, 0.5, len(home))).round()
    area = (population * land).round(1)
    path = {
        "zone": np.where(block % 3 == 0, "hills", "plain"),
        "block": block + 1,
        "village": ranges(0 * counts + 1, counts),
    }

    def responds(y: Array) -> Array:
        """Less often for large values, so that ignoring nonresponse would bias a total."""
        return np.asarray(random.random_sample(len(y)) < 0.9 - 0.45 * y / (y + np.median(y)))

    if level == "village":
        return path | {
            "households": households,
            "population": population,
            "area": area,
            "responded": responds(area),
        }
    own = {
        "household": ranges(0 * households + 1, households),
        "members": members,
        "income": income,
    }
    return (
        {name: values[home] for name, values in path.items()}
        | own
        | {"responded": responds(income)}
    )


def example_cells() -> Cells:
    """What a stage sees when it is to draw two shops in each of two towns.

    The docstrings of the stage protocol call this `cells`, and its first cell `cell`.

    Returns
    -------
    Cells
        Of seven shops, with the columns town, floor, open, rent and pi.

    Examples
    --------
    >>> cells = example_cells()
    >>> cells.counts, cells.values("floor")
    (array([4, 3]), array([1., 2., 3., 4., 1., 1., 2.]))
    """
    shops = {
        "town": ["a", "a", "a", "a", "b", "b", "b"],
        "floor": [1, 2, 3, 4, 1, 1, 2],
        "open": [True, True, False, False, True, False, True],
        "rent": [9, 9, 9, 9, 5, 5, 5],
        "pi": [0.2, 0.4, 0.6, 0.8, 0.5, 0.5, 1.0],
    }
    seen = []

    class Watching(Simple):
        def select(self, cells: Cells, rng: np.random.Generator) -> Picks:
            seen.append(cells)
            return super().select(cells, rng)

    Watching(2, strata="town").draw(shops, rng=0)
    return seen[0]


def example_rows(replicated: bool = False) -> WeightedRows:
    """What a statistic sees of a sample of 48 villages, by zone.

    The docstrings of `WeightedRows` call this `rows`, or with replicates `replicated_rows`.

    Parameters
    ----------
    replicated : bool, default False
        Whether to read the sample from a file with four replicate weights.

    Returns
    -------
    WeightedRows
        In two domains.

    Examples
    --------
    >>> example_rows().domains
    2
    """
    sample = (SRSWOR(8, unit="block") >> SRSWOR(6)).draw(example_frame(), rng=1)
    if replicated:
        file = sample.replicate_weights("fay", 4, rng=1).to_dict()
        sample = Replicated(weight="weight", replicates="rep_").observe(file)
    seen = []

    class Watching(Statistic):
        def linearize(self, rows: WeightedRows, *columns: Floats) -> tuple[Floats, Floats]:
            seen.append(rows)
            return rows.total(columns[0]), columns[0]

    sample.estimate(Watching(), "area", by="zone")
    return seen[0]


def example_step_rows() -> StepRows:
    """What a step sees of a sample of 48 villages, which docstrings call `step_rows`.

    Returns
    -------
    StepRows
        With the design's weights.

    Examples
    --------
    >>> len(example_step_rows())
    48
    """
    seen = []

    class Watching(Step):
        def reweigh(self, rows: StepRows) -> Floats:
            seen.append(rows)
            return rows.weights

    (SRSWOR(8, unit="block") >> SRSWOR(6) >> Watching()).draw(example_frame(), rng=1)
    return seen[0]
