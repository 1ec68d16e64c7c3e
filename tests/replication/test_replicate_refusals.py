"""Each refusal of replicate weights names a remedy, and the remedy works."""

from cases.four_rows import RULES, lonely, sample
from remedies import Case, S, draw, following, mend


def replicated(replicates):
    return replicates.weights.shape[0]


REPLICATES = [
    mend(
        r"Ask for fewer, as in replicate_weights\('fay'",
        lambda count: sample().replicate_weights("fay", count, rng=1).weights.shape,
        None,
        2,
        gives=(4, 2),
        REPLICATE_CELLS=200,
    ),
    mend(
        "'brr' needs exactly two units.*Use method='jackknife'",
        lambda method: replicated(draw(S(3)).replicate_weights(method)),
        "brr",
        "jackknife",
        gives=3,
    ),
    Case(
        r"needs at least two units.*Use method='fay' with a lonely= rule, or call merge_strata",
        lambda: lonely().replicate_weights("jackknife"),
        (lambda: replicated(lonely("center").replicate_weights("fay")), 4),
        (lambda: replicated(lonely().merge_strata(["b", "c"]).replicate_weights("jackknife")), 4),
    ),
    mend(
        "Use variance='nonnegative', and a lonely= other than 'center'",
        lambda rule: replicated(lonely(rule).replicate_weights(variance="nonnegative")),
        "center",
        "collapse",
        "average",
        "certainty",
        gives=4,
        BLOCK=3,
    ),
    mend(
        "cannot be estimated.*lonely= one of",
        lambda rule: replicated(lonely(rule).replicate_weights()),
        None,
        *RULES,
        gives=4,
    ),
]


test_the_message_names_a_remedy, test_the_remedy_works = following(REPLICATES)
