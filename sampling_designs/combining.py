"""`waves` and `union`: several samples as one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

from .arguments.mistakes import public
from .arguments.types import Columns, Label
from .arguments.values import are_names, expect, names, plain
from .combined.overlapping_frames import union_of
from .combined.waves import waves_of
from .errors import blame
from .sample import Sample, joined_sample, ready_to_join


@public
def waves(samples: Mapping[Label, Sample], on: Columns | None = None, name: str = "wave") -> Sample:
    """Set the waves of a repeated survey side by side, to estimate changes between them.

    Each wave keeps its own design and weighting. Waves that come from one draw, or share permanent
    random numbers, are known to, and tables by wave have the right covariances.

    Parameters
    ----------
    samples : mapping
        From each wave's label to its sample.
    on : str or list of str, optional
        For samples that were observed, the columns that name a first-stage unit in every wave. For
        files of replicate weights, "replicate" pairs their replicates. Without it, waves that are
        not known to be related are taken as independent.
    name : str, default "wave"
        The name of the new column, which has each row's wave.

    Returns
    -------
    Sample
        With the rows of every wave. A total over all the waves warns.

    Examples
    --------
    >>> groups = sd.SRSWOR(90).draw(frame, rng=1).split(3, rng=2)
    >>> panel = sd.waves({2025: groups.combined(0, 1), 2026: groups.combined(1, 2)})
    >>> totals = panel.total("area", by="wave")
    >>> (totals[2026] - totals[2025]).kind
    'unbiased'
    """
    ok = (
        isinstance(samples, Mapping)
        and samples
        and all(isinstance(s, Sample) for s in samples.values())
    )
    expect(ok, "waves", "samples", samples, "a mapping from each wave's label to its sample")
    expect(are_names(names(on)), "waves", "on", on, "a column name or a list of them")
    expect(isinstance(name, str), "waves", "name", name, "a column name")
    with blame("waves"):
        lineages = {plain(key): ready_to_join(own) for key, own in samples.items()}
        return joined_sample(waves_of(lineages, names(on), name), list(samples.values()))


@public
def union(
    samples: Sequence[Sample],
    overlap: Literal["none", "all"] | Sequence[str],
    shares: Sequence[float] | None = None,
) -> Sample:
    """Join the samples of several frames into one sample of one population.

    Parameters
    ----------
    samples : list of Sample
        One for each frame.
    overlap : "none", "all" or list of str
        "none" if no unit is in two frames, as with births, and "all" if every unit is in each.
        Otherwise one flag column for each sample, which says which rows its frame holds.
    shares : list of float, optional
        One for each frame, adding up to 1. A row's weight is multiplied by its own frame's share,
        over the sum of those of the frames that hold it. By default they are equal.

    Returns
    -------
    Sample
        With the rows of them all, and a column `sample` that numbers their samples from 1.

    Examples
    --------
    >>> first, second = (sd.SRSWOR(40).draw(frame, rng=seed) for seed in (1, 2))
    >>> round(sd.union([first, second], overlap="all").count().value)
    510
    """
    ok = (
        isinstance(samples, list | tuple)
        and samples
        and all(isinstance(s, Sample) for s in samples)
    )
    expect(ok, "union", "samples", samples, "a list of samples")
    with blame("union"):
        lineages = [ready_to_join(own) for own in samples]
        return joined_sample(union_of(lineages, plain(overlap), plain(shares)), samples)
