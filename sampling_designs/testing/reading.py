"""`read` against the draw: a sample's own export must give back its weights and its variance.

A keyword is given the exported column of its own name. For one with no such column, each figure
that a sample is likely to carry is tried in turn.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from ..arrays import Array, Floats, Ints, spread
from ..authoring.by_size import Unequal
from ..authoring.cell_stage import CellStage
from ..authoring.with_replacement import WithReplacement
from ..errors import DesignError, NotFiniteError, unblamed
from ..estimation.estimate import claim_of
from ..sample import Sample
from ..stage import Stage
from ..stages.srswr import SRSWR
from .budget import Metered, OverBudget
from .findings import NotProvedError, breaks_protocol, require, require_equal, require_near
from .frames import Shape, Subject, repeated
from .trial import Trial

_KNOWN = {field.alias for base in (Unequal, WithReplacement) for field in attrs.fields(base)}


def reading(trial: Trial, seeds: int = 4) -> None:
    """`observe` on a draw's own export must give back its weights and its variance."""
    stage = trial.stage
    if stage.follows or type(stage).read is Stage.read:
        raise NotProvedError(
            "reading was not compared with the draw" if stage.follows else "it has no read()"
        )
    frame = repeated(trial.table | _carried(trial), 2)
    for seed in range(seeds):
        try:
            sample = trial.design.draw(frame, rng=Metered(seed))
        except OverBudget:
            raise NotProvedError("some cells draw too slowly for reading to be compared") from None
        if len(sample):
            _require_read_back(trial, sample)


def _require_read_back(trial: Trial, sample: Sample) -> None:
    """Pass if some guess at the reading keywords gives this sample back."""
    table, y = sample.to_dict(), 1 + np.random.default_rng(4).normal(size=len(sample))
    problem, refusal, breach = None, "", ""
    for k, keywords in enumerate(_keywords(trial, sample)):
        try:
            reader = attrs.evolve(trial.stage, **keywords)
            read = reader.observe(table)
        except Exception as error:
            if not k and not isinstance(error, DesignError) and not _unknown_fields(trial):
                raise
            refusal = refusal or unblamed(error)
            # A wrongly guessed column can make a right stage's weights infinite.
            if breaks_protocol(error) and not (k and isinstance(error, NotFiniteError)):
                breach = breach or str(error)
            continue
        difference = _difference(read, sample, y, np.arange(len(sample)))
        if difference is None and len(trial.shapes) > 1:
            mixed, rows = _interleaved({name: np.asarray(of) for name, of in table.items()})
            if difference := _difference(reader.observe(mixed), sample, y, rows):
                difference += ", once the strata's rows are interleaved"
        if difference is None:
            return
        problem = problem or difference
    if problem and np.isnan(table["_inclusion"]).any() and _unknown_fields(trial):
        raise NotProvedError("it may read inclusion probabilities, which it does not declare")
    require(problem is None, f"reading the draw's own export gives {problem}. Mend read().")
    require(not breach, f"it cannot read the draw's own export: {breach}")
    raise NotProvedError("it did not read the draw's export", refusal)


def _interleaved(table: Mapping[str, Array]) -> tuple[dict[str, Array], Ints]:
    """A row from each cell in turn, and which rows those are. Each cell keeps its own order."""
    cell = table["_cell"]
    # Units are read in the order of their labels, so the labels must alternate too.
    _, first, unit = np.unique(table["_unit"], return_index=True, return_inverse=True)
    labels = np.argsort(_in_turn(cell[first]))[unit]
    rows = _in_turn(cell)
    return {name: of[rows] for name, of in {**table, "_unit": labels}.items()}, rows


def _in_turn(cell: Array) -> Ints:
    """The order that takes one item from each cell, then a second from each, and so on."""
    turn = np.tril(np.equal.outer(cell, cell)).sum(axis=1)
    return np.asarray(np.lexsort((-cell, turn)))


def _difference(read: Sample, drawn: Sample, y: Floats, rows: Ints) -> str | None:
    """How the sample that was read differs from these `rows` of the drawn one, if it does."""
    weights = drawn.weights[rows]
    off = ~np.isclose(read.weights, weights, 1e-8, 0)
    if off.any():
        return f"a weight of {read.weights[off][0]:.6g} for {weights[off][0]:.6g}"
    # One lonely unit leaves the whole total without a variance, so its cell is also left out.
    cell = np.asarray(drawn["_cell"])
    units = np.bincount(cell[np.unique(drawn["_unit"], return_index=True)[1]])
    for z in [y, *[y * (units[cell] > 1)] * bool((units == 1).any())]:
        ours, theirs = read.total(z[rows]), drawn.total(z)
        reasons = [claim_of(each).approximate for each in (ours, theirs)]
        if reasons[0] == reasons[1] and not np.isclose(
            ours.variance, theirs.variance, 1e-8, 1e-9, True
        ):
            return f"a variance of {ours.variance:.6g} for {theirs.variance:.6g}"
    return None


def _carried(trial: Trial) -> dict[str, Floats]:
    """What a sample drawn elsewhere might carry for each unit."""
    cells, size = trial.cells, trial.stage.size_measure()
    by_unit = {
        "_inclusion": trial.inclusion_probabilities(),
        "_share": cells.shares(size),
        "_size_total": cells.total(cells.sizes(size))[cells.cell],
    }
    return {name: spread(cells.position, values, len(values)) for name, values in by_unit.items()}


def _keywords(trial: Trial, sample: Sample) -> Iterator[dict[str, Any]]:
    """Guesses at the keywords with which the stage can read its own export, the likeliest first."""
    stage = trial.stage
    exported = [name for name in sample.to_dict() if name.startswith("stage1_")]
    fields = {field.alias for field in attrs.fields(type(stage)) if field.init}
    known: dict[str, Any] = {name[7:]: name for name in exported if name[7:] in fields - {"n"}}
    own_weights = isinstance(stage, CellStage) and type(stage).weights is not CellStage.weights
    if "inclusion" in fields and own_weights:
        known["inclusion"] = None  # so that it reads with them
    elif "inclusion" in fields:
        known.setdefault("inclusion", "_inclusion")
        listed = trial.exhaustive and len(trial.cells) == 1
        if "joint" in fields and listed and not (trial.approximate or stage.replace):
            known["joint"] = _joint(trial, sample)
    yield known
    unknown = [name for name in _unknown_fields(trial) if name not in known][:2]
    likely = [
        *(name for name in exported if name != "stage1_weight"),
        "_inclusion",
        "_share",
        "_size_total",
    ]
    for columns in itertools.product(
        *([None, *likely, *["stage1_weight"] * (name.startswith("w"))] for name in unknown)
    ):
        yield known | {
            name: column for name, column in zip(unknown, columns, strict=True) if column
        }


def _unknown_fields(trial: Trial) -> list[str]:
    """The stage's own keywords that the draw does without, so that they may be for reading."""

    def needless(column: str) -> bool:
        try:
            trial.design.draw({k: v for k, v in trial.table.items() if k != column}, rng=0)
        except DesignError:
            return False
        return True

    own = [f for f in attrs.fields(type(trial.stage)) if f.init and f.alias not in _KNOWN]
    values = {field.alias: getattr(trial.stage, field.name) for field in own}
    return [k for k, v in values.items() if v is None or (isinstance(v, str) and needless(v))]


def _joint(trial: Trial, sample: Sample) -> Floats:
    """The joint inclusion probabilities of the sample's units, from the enumeration."""
    taken = trial.listed[0].hits[:, list(dict.fromkeys(sample["_unit"]))] > 0
    return np.asarray(((taken.T * trial.probabilities[0]) @ taken).clip(0, 1))


def reading_alone(subject: Subject) -> None:
    """Check a stage that cannot draw, by having it read every sample of a small SRSWR."""
    frame = repeated(subject.frame([Shape(5, 2)]), 2)
    y, found = 1 + np.random.default_rng(5).normal(size=10), []
    for p, sample in SRSWR(2, unit="_unit").enumerate(frame | {"_y": y}):
        table = dict.fromkeys(subject.named(), sample.weights) | {"_unit": sample["stage1_draw"]}
        estimate = subject.stage.observe(table).total(sample["_y"])
        found.append((p, estimate.value, estimate.variance))
    chances, values, variances = np.array(found).T
    require_equal(
        chances @ values,
        y.sum(),
        "reading a with-replacement sample, its total averages {}, not {}",
    )
    require_near(chances @ variances, chances @ (values - y.sum()) ** 2, 2)
