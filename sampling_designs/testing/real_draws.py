"""Real draws against the enumeration, which shows that `select` is the scheme that was proved."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..arrays import Floats, Ints, spread
from ..authoring.cell_stage import CellStage
from ..errors import few, plural
from ..protocol.cells import copies
from ..protocol.results import Picks
from ..selection.drawing import advance, select
from .budget import Metered, OverBudget
from .findings import NotProvedError, require
from .frames import Shape
from .trial import Results, Trial

_ALPHA = 1e-7  # of each test, so that a right stage all but never fails one
_SINGLE = 400  # draws that are made one call at a time
_PILOT, _CALLS_A_DRAW = 20, 60  # a cell is slow if its pilot draws call rng more often than this
_DISAGREES = "the draw disagrees with its enumeration"


def draws(trial: Trial) -> None:
    """Thousands of draws of each cell; of a slow one, as many as its budget allows."""
    slow = [shape for shape in trial.shapes if _is_slow(trial, shape)]
    rest = [shape for shape in trial.shapes if shape not in slow]
    if not slow:
        _batched_draws(trial)
        return
    if any(shape.N > shape.n for shape in rest):
        _batched_draws(Trial(trial.subject, rest))
    made = [
        f"{plural(single_draws(Trial(trial.subject, [shape])), 'draw')} of {shape}"
        for shape in slow
    ]
    raise NotProvedError(f"it draws so slowly that there were only {few(made)}")


def _is_slow(trial: Trial, shape: Shape) -> bool:
    own = [cell for cell in range(len(trial.cells)) if trial.shape_of(cell) == shape]
    cells = copies(trial.cells, np.tile(own, _PILOT), np.arange(_PILOT).repeat(len(own)))
    try:
        select(trial.frame.place, cells, Metered(3, _PILOT * _CALLS_A_DRAW))
    except OverBudget:
        return True
    return False


def single_draws(trial: Trial) -> int:
    """Check draws that are made one call at a time, and return how many there were.

    A batch of draws would hide a stage that does something about its whole sample, such as drawing
    again when it is empty.
    """
    picks = _one_at_a_time(trial, _SINGLE, seed=4)
    if not picks:
        return 0
    cells, count = trial.copies(len(picks)), len(trial.cells.cell)
    joined = Picks(
        np.concatenate([np.asarray(own.units) + k * count for k, own in enumerate(picks)]),
        extra={name: np.concatenate([own.extra[name] for own in picks]) for name in picks[0].extra},
    )
    drawn = trial.results(cells, joined, trial.batch(cells, joined), trial.variables[:, :1])
    for cell, p, listed in trial.each():
        kinds, seen = _identified(listed, drawn[cell])
        _require_frequencies(np.bincount(kinds, p), seen)
        _require_events(p, listed.hits, drawn[cell].hits)
    return len(picks)


def _one_at_a_time(trial: Trial, count: int, seed: int) -> list[Picks]:
    rng, picks = Metered(seed), []
    with suppress(OverBudget):
        for _ in range(count):
            picks.append(select(trial.frame.place, trial.cells, rng))
    return picks


def _batched_draws(trial: Trial) -> None:
    """Check thousands of draws, made in one call on copies of the cells."""
    sharing = len(trial.cells) - sum(shape.sizes == "tied" for shape in trial.shapes)
    count = (12_000 if isinstance(trial.stage, CellStage) else 60_000) // max(sharing, 3)
    drawn = _drawn(trial, count, seed=1)
    outcomes = []
    for cell, p, listed in trial.each():
        kinds, seen = _identified(listed, drawn[cell])
        _require_frequencies(np.bincount(kinds, p), seen)
        _require_hits(p, listed.hits, drawn[cell].hits)
        outcomes.append(seen)
    require_independence(np.array(outcomes, float), _DISAGREES)
    for seed in range(10):  # a draw of one sample, as users make it
        cells = trial.cells
        picks = select(trial.frame.place, cells, np.random.default_rng(seed))
        batch = advance(trial.frame.record, trial.frame.place, cells, picks)
        for listed, found in zip(
            trial.listed, trial.results(cells, picks, batch, trial.variables[:, :1]), strict=True
        ):
            _identified(listed, found)


def seed(trial: Trial) -> None:
    """One seed must give the same draws twice."""
    if _is_slow(trial, trial.shapes[0]):
        first, second = (
            np.concatenate([[], *(own.units for own in _one_at_a_time(trial, 50, seed=2))])
            for _ in range(2)
        )
    else:
        first, second = (_drawn(trial, 50, seed=2)[-1].weights for _ in range(2))
    require(
        np.array_equal(first, second),
        "one seed gave two different draws. Take all randomness from rng.",
    )


def _drawn(trial: Trial, count: int, seed: int) -> list[Results]:
    cells = trial.copies(count)
    picks = select(trial.frame.place, cells, np.random.default_rng(seed))
    return trial.results(cells, picks, trial.batch(cells, picks), trial.variables[:, :1])


def _fingerprints(results: Results) -> Floats:
    """A number that tells samples apart by their units, their weights and their variance."""
    by_hit, by_weight = np.random.default_rng(9).uniform(1, 2, (2, results.hits.shape[1]))
    variance = np.nan_to_num(results.variances[:, 0], nan=-1.0)
    return np.asarray(results.hits @ by_hit + results.weights @ by_weight + np.arcsinh(variance))


def _identified(listed: Results, drawn: Results) -> tuple[Ints, Ints]:
    """Number the distinct samples, and return the number of each outcome and of each draw.

    A draw that is none of the outcomes fails the check.
    """
    known, found = _fingerprints(listed), _fingerprints(drawn)
    order = np.argsort(known)
    new = np.append(True, np.diff(known[order]) > 1e-8)
    distinct = known[order][new]
    at = (np.searchsorted(distinct, found + 1e-7) - 1).clip(0)
    require(
        (abs(distinct[at] - found) < 1e-6).all(),
        f"{_DISAGREES}: it gave a sample, or weights, that are not among the outcomes.",
    )
    return spread(order, np.cumsum(new) - 1, len(order)), at


def _require_frequencies(p: Floats, seen: Ints) -> None:
    """Pearson's test, with rare samples pooled until each class expects about twenty draws."""
    from scipy.special import chdtrc

    rare = np.argsort(p)
    classes = np.unique(np.cumsum(len(seen) * p[rare]).clip(20) // 20, return_inverse=True)[1]
    observed = np.bincount(classes, np.bincount(seen, minlength=len(p))[rare])
    expected = len(seen) * np.bincount(classes, p[rare])
    expected_enough = np.maximum(expected, 5)
    p_value = chdtrc(
        max(len(expected) - 1, 1), ((observed - expected) ** 2 / expected_enough).sum()
    )
    require(
        p_value > _ALPHA,
        f"{_DISAGREES}: the frequencies of {len(seen):,} draws have p = {p_value:.1g}.",
    )


def _require_hits(p: Floats, listed: Floats, drawn: Floats) -> None:
    """Each unit's mean hits, which shows a steady lean that the test of whole samples can miss."""
    mean = p @ listed
    error = np.sqrt((p @ (listed - mean) ** 2) / len(drawn)) + 1 / len(drawn)
    worst = int(np.argmax(abs(drawn.mean(axis=0) - mean) / error))
    require(
        abs(drawn[:, worst].mean() - mean[worst]) < 5.5 * error[worst],
        f"{_DISAGREES}: a unit is hit {drawn[:, worst].mean():.3f} times a draw, "
        f"not {mean[worst]:.3f}.",
    )


def _require_events(p: Floats, listed: Floats, drawn: Floats) -> None:
    """Exact tests of each sample size and each unit, which need few draws to miss a rare event."""
    from scipy.special import bdtr

    events = [
        (f"a sample of {plural(int(size), 'unit')}", listed.sum(1) == size, drawn.sum(1) == size)
        for size in np.unique(listed.sum(axis=1))
    ]
    events += [("a unit", a > 0, b > 0) for a, b in zip(listed.T, drawn.T, strict=True)]
    for what, possible, seen in events:
        chance, k, count = np.clip(p @ possible, 0, 1), int(seen.sum()), len(seen)
        require(
            min(bdtr(k, count, chance), bdtr(count - k, count, 1 - chance)) > _ALPHA / len(events),
            f"{_DISAGREES}: drawn one call at a time, {what} came {k} times in {count}, "
            f"and should come about {chance * count:.0f}.",
        )


def require_independence(outcomes: Floats, problem: str) -> None:
    """Between the cells of one sample, and between a cell and itself in the next."""
    series = np.concatenate([outcomes[:, 1:], outcomes[:, :-1]])
    series = series[series.std(axis=1) > 0.2]
    if len(series) > 1:
        correlation = np.corrcoef(series) - np.eye(len(series))
        require(
            abs(correlation).max() * np.sqrt(series.shape[1]) < 6.5,
            f"{problem}: different cells do not draw independently.",
        )
