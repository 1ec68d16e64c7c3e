"""The library asks a stage every hook of the protocol, so that overriding one has its effect."""

import inspect

import plugins_97d0f90
import pytest
from support import quietly

import sampling_designs as sd
from sampling_designs.protocol.traits import Traits

GROUPS = Traits.__mro__[1:-1]


def drawn(stage, frame):
    return stage(5, size="population").draw(frame, rng=1)


def read(stage, frame):
    return stage(population=600).observe(frame)


def lazily(stage, frame):
    lazy = pytest.importorskip("polars").LazyFrame({"y": range(600_000)})
    return stage(4, unit="y").draw(lazy, rng=1)


# tests/release holds the others: for each, a base class, and a use that must ask the hook.
USES = {
    "needs": (sd.Sampford, drawn),
    "weighing": (sd.Systematic, drawn),
    "keeps_a_pair_apart": (sd.Sampford, lambda *given: drawn(*given).total("area")),
    "size_measure": (sd.Sampford, drawn),
    "size_measure_column": (sd.Sampford, drawn),
    "given_weight": (sd.SRSWOR, read),
    "given_inclusion": (sd.Sampford, lambda *given: drawn(*given).methods()),
    "supplied_by": (sd.Sampford, lambda *given: drawn(*given).receipt),
    "stands_for_loss": (
        sd.SRSWOR,
        lambda stage, frame: (sd.SRSWOR(520, population=600) >> stage()).observe(frame),
    ),
    "takes_draw_keyword": (
        sd.SRSWR,
        lambda stage, frame: stage(20, unit="block", population=30).observe(frame),
    ),
    "can_make_certain": (sd.SRSWOR, lazily),
    "pair_chances_in_cell": (sd.Poisson, lambda stage, frame: stage(2).joint_probabilities(frame)),
    "permanent_start": (sd.Poisson, drawn),
    "variance_law": (sd.RHC, lambda stage, frame: stage(size="population").plan(frame, "area")),
}


class AskedError(BaseException):
    """No `Exception`, so that nothing on the way can swallow it."""


@pytest.mark.parametrize("hook", USES)
def test_an_override_is_asked(hook, villages):
    def override(*_):
        raise AskedError

    base, use = USES[hook]
    stage = type("Mine", (base,), {hook: override, "counts_suffice": lambda self: True})
    with quietly(), pytest.raises(AskedError):
        use(stage, villages)


def test_every_hook_has_a_test():
    hooks = {name for name, _ in inspect.getmembers(Traits, inspect.isfunction)}
    assert hooks - vars(plugins_97d0f90.Watched).keys() - USES.keys() == set()


def test_no_group_hides_a_member_of_another():
    names = [name for group in GROUPS for name in vars(group) if not name.startswith("_")]
    assert len(GROUPS) > 1 and len(names) == len(set(names))
