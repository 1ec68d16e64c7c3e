"""Weight share: a sample of targets, through their links to a sample (Lavallée 2007)."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Codes, Floats, Ints, divide, firsts, sums, tally, varies
from ..errors import DesignError, plural, warn
from ..forms.sparse import Sparse, spread_out
from ..lineage.chain import Lineage
from ..lineage.other_samples import Member
from ..selection.repeats import field_rows
from ..tables.joins import shared_keys
from ..tables.table import Table
from .joined import Joined, joined_lineage


def linked(
    sample: Lineage,
    links: Table,
    targets: Table,
    keys: tuple[str, str],
    total: str | None,
    cluster: str | None,
) -> Lineage:
    """The work of `Sample.link`.

    A target's weight is sum(w) over its sampled links, over all its links.
    """
    source, target = keys
    table = sample.record.table
    for own, name in ((table, source), (links, source), (links, target), (targets, target)):
        own.groups(name)  # refuses an unknown column, or a gap
    of_rows, of_links, sources = shared_keys(table, links, [source])
    of_targets, linked_to, labels = shared_keys(targets, links, [target])
    _require_distinct(
        sample,
        targets,
        links,
        Codes(of_rows, sources),
        Codes(of_targets, labels),
        (of_links, linked_to),
        keys,
    )

    row = np.full(labels, -1)
    row[of_targets] = np.arange(len(targets))
    row, sampled = row[linked_to], (tally(of_rows[sample.weights != 0], sources) > 0)[of_links]
    if not sampled.any():
        raise DesignError(
            f"no link starts from the sample. Check that {source!r} has the same labels in both."
        )
    if (stray := sampled & (row < 0)).any():
        raise DesignError(
            "some links lead to nothing: the targets lack "
            f"{links.describe(np.flatnonzero(stray), [target])}. Add those targets, or remove the "
            "links."
        )
    clusters = (
        Codes(np.arange(len(targets)), len(targets)) if cluster is None else targets.groups(cluster)
    )
    count = _link_counts(links, targets, row, sampled, clusters, total, target)
    to_clusters = spread_out(
        divide(1.0, count)[clusters.codes[row[sampled]]],
        Codes(clusters.codes[row[sampled]], clusters.size),
    )
    from_sources = spread_out(np.ones(int(sampled.sum())), Codes(of_links[sampled], sources)).T
    reach: Sparse = spread_out(np.ones(len(table)), Codes(of_rows, sources)) @ (
        from_sources @ to_clusters
    )
    reached = np.flatnonzero((abs(sample.weights) @ reach)[clusters.codes] > 0)
    shares = (
        reach @ spread_out(np.ones(len(reached)), Codes(clusters.codes[reached], clusters.size)).T
    ).tocsr()

    within = f", and shared within each {cluster}" if cluster else ""
    said = (
        f"The weights were passed from {source} to {target} over the links{within} (Lavallée 2007)."
    )
    stage = Joined(
        call="link", members=(Member(f"the sample of {source}", sample, shares),), in_words=said
    )
    notes = ["Without total=, the links are taken to be all those of the population."] * (
        total is None
    )
    if unlinked := int(((np.diff(reach.tocsr().indptr) == 0) & (sample.weights != 0)).sum()):
        notes.append(f"{plural(unlinked, 'row')} of the sample had no link, and reached no target.")
    return joined_lineage(stage, targets.take(reached).detached(), None, notes)


def _require_distinct(
    sample: Lineage,
    targets: Table,
    links: Table,
    sources: Codes,
    labels: Codes,
    pairs: tuple[Ints, Ints],
    keys: tuple[str, str],
) -> None:
    """Refuse a label that names two rows, and a link that is listed twice."""
    table, same = sample.record.table, field_rows(sample.record)
    rows = np.arange(len(table)) if same is None else same.codes  # the hits of a row are one row
    if (again := varies(sources, rows)).any():
        raise DesignError(
            "labels are repeated in the sample "
            f"({table.describe(firsts(*sources)[again], keys[:1])}). source= must tell its rows "
            "apart. To link larger units, link from the sample of those."
        )
    if (again := tally(*labels) > 1).any():
        where = targets.describe(firsts(*labels)[again], keys[1:])
        raise DesignError(f"labels are repeated in the targets ({where}). Give each one row.")
    _, first, counts = np.unique(
        pairs[0] * labels.size + pairs[1], return_index=True, return_counts=True
    )
    if (counts > 1).any():
        where = links.describe(first[counts > 1], list(dict.fromkeys(keys)))
        raise DesignError(f"links are repeated ({where}). List each once.")


def _link_counts(
    links: Table,
    targets: Table,
    row: Ints,
    sampled: Any,
    clusters: Codes,
    total: str | None,
    target: str,
) -> Floats:
    """Each cluster's number of links in the whole population."""
    listed = 1.0 * tally(row[row >= 0], len(targets))
    if total is None:
        count = sums(clusters.codes, listed, clusters.size)
        if (alone := count[clusters.codes] == 0).any():
            warn(
                f"link: {plural(int(alone.sum()), 'target')} have no link, so no sample can reach "
                f"them ({targets.describe(np.flatnonzero(alone), [target])}), and totals leave "
                "them out. If the links are only those of the sample, give total=."
            )
        return count
    stated = targets.numbers(total)
    needed = (tally(clusters.codes[row[sampled]], clusters.size) > 0)[clusters.codes]
    if (wrong := needed & ~((stated >= listed) & (stated % 1 == 0))).any():
        raise DesignError(
            f"column {total!r} is missing, not whole, or below the links that are listed "
            f"({targets.describe(np.flatnonzero(wrong), [target])}). Give each target its number "
            "of links in the whole population."
        )
    return sums(clusters.codes, np.where(needed, stated, 0.0), clusters.size)
