"""The methods paragraph of a report, in Markdown."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..display.report import number
from ..errors import plural, printable
from ..lineage.cautions import cautions
from ..lineage.chain import Lineage
from ..variance.estimator import VarianceEstimator
from ..version import __version__

_MARKUP = re.compile(r"[\\`*\[\]<>&~$|#]|(?<![^\W_])_|_(?![^\W_])|(?<=:)//|(?<=www)\.|@")


def methods(variance: VarianceEstimator) -> str:
    """What `Sample.methods` gives: each step in turn, the final sample, and then its variances."""
    sample, record = variance.lineage, variance.lineage.record
    sentences = _story(sample)
    if left := len(record.layout) - len(record.selections):
        sentences.append(f"The design has {plural(left, 'more stage')}, not yet drawn.")
    total = number(float(sample.weights.sum()))
    sentences += [
        f"The sample has {plural(len(record), 'row')}, whose weights add up to {total}.",
        *map(str, cautions(sample)),
        *(variance.whole_claim.notes if sample.ships_replicates else _claims(variance)),
        f"Computed with sampling_designs {__version__}.",
    ]
    # Users' names run all through it, and none of our own words is markup.
    return _MARKUP.sub(lambda found: "\\" + found[0], printable(" ".join(sentences)))


def _story(sample: Lineage) -> list[str]:
    """Each step in turn, after the story of each sample that it was joined from."""
    members = [[f"For {own.name}:", *_story(own.lineage)] for own in sample.members]
    steps = [step.sentences(sample.record) for step in sample.steps]
    return [sentence for sentences in (*members, *steps) for sentence in sentences]


def _claims(variance: VarianceEstimator) -> Iterator[str]:
    """Sentences on how the variances are estimated, and what may be claimed for them."""
    yield variance.in_words
    if complaints := variance.complaints(None):
        yield from map(str, complaints)
        return
    yield from variance.whole_claim.for_a_total
    yield "Means, ratios and other statistics are linearized."
    for name, column in variance.lineage.uncertain.items():
        yield (
            f"The variance of a total, mean or ratio of {name} allows for its being "
            f"{column.state}, assuming that {column.assumption}."
        )
