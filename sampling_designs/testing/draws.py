"""Real draws against the enumeration, which shows that `select` is the scheme that was proved."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, spread
from ..authoring.cell_stage import CellStage
from ..selection.drawing import advance, select
from .findings import require
from .trial import Results, Trial

_ALPHA = 1e-7  # of each test, so that a right stage all but never fails one
_DISAGREES = "the draw disagrees with its enumeration"


def draws(trial: Trial) -> None:
    sharing = len(trial.cells) - sum(shape.sizes == "tied" for shape in trial.shapes)
    count = (12_000 if isinstance(trial.stage, CellStage) else 60_000) // max(sharing, 3)
    drawn = _drawn(trial, count, seed=1)
    outcomes = []
    for cell, p, listed in trial.each():
        kinds, seen = _identified(listed, drawn[cell])
        _require_frequencies(np.bincount(kinds, p), seen)
        _require_hits(p, listed.hits, drawn[cell].hits)
        outcomes.append(seen)
    _require_independence(np.array(outcomes, float))
    for seed in range(10):  # a draw of one sample, as users make it
        cells = trial.cells
        picks = select(trial.frame.place, cells, np.random.default_rng(seed))
        batch = advance(trial.frame.record, trial.frame.place, cells, picks)
        for listed, found in zip(
            trial.listed, trial.results(cells, picks, batch, trial.variables[:, :1]), strict=True
        ):
            _identified(listed, found)


def seed(trial: Trial) -> None:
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
    """Numbers for the distinct samples: that of each outcome, and that of each draw."""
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


def _require_independence(outcomes: Floats) -> None:
    """Between the cells of one sample, and between a cell and itself in the next."""
    series = np.concatenate([outcomes[:, 1:], outcomes[:, :-1]])
    series = series[series.std(axis=1) > 0.2]
    if len(series) > 1:
        correlation = np.corrcoef(series) - np.eye(len(series))
        require(
            abs(correlation).max() * np.sqrt(series.shape[1]) < 6.5,
            f"{_DISAGREES}: different cells do not draw independently.",
        )
