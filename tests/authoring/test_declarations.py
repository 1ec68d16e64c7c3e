"""What a stage declares of itself passes to a subclass only while it is the same scheme."""

import attrs
import numpy as np
import pytest
from sampling_designs_midzuno import Midzuno
from support import quietly

import sampling_designs as sd
from sampling_designs import stages
from sampling_designs.authoring import behaves_as

ASSUMED = "is a sum of squares in every sample"
DRAWING = [name for name in stages.__all__ if name not in ("UltimateCluster", "HansenHurwitz")]


def built(kind):
    if issubclass(kind, sd.Census):
        return kind()
    return kind(9, size="population") if hasattr(kind, "size") else kind(9)


def said(stage, frame):
    """Its claim and its methods paragraph, whatever the class is called."""
    sample = (stage >> sd.SRSWOR(6)).draw(frame, rng=1)
    words = " ".join([*sample.total("area", variance="nonnegative").notes, sample.methods()])
    return words.replace(f"({type(stage).__name__})", "")


@pytest.mark.slow
@pytest.mark.parametrize("name", DRAWING)
def test_a_bare_subclass_is_its_parent(name, villages):
    parent = built(getattr(sd, name))
    child = built(type("Mine", (type(parent),), {}))
    with quietly():
        assert said(child, villages) == said(parent, villages)
    assert ASSUMED not in said(child, villages) and "the scheme" not in said(child, villages)
    assert child.counts_suffice() == parent.counts_suffice()


def test_keywords_helpers_and_a_check_change_nothing(villages):
    @attrs.frozen
    class Mine(sd.Sampford):
        office: str = attrs.field(default="north", kw_only=True)

        def smallest(self, cells):
            return cells.counts.min()

        def check(self, cells):
            assert self.smallest(cells) > 9

    assert said(built(Mine), villages) == said(built(sd.Sampford), villages)
    assert not behaves_as(built(Mine), sd.Sampford)


def overriding(parent, method):
    def same(self, *arguments):
        return getattr(parent, method)(self, *arguments)

    return {method: same}


@pytest.mark.parametrize("parent", [sd.Sampford, sd.Poisson, sd.RHC])
@pytest.mark.parametrize("method", ["select", "weigh", "unit_hits", "shares"])
def test_an_override_ends_the_trust(parent, method, villages):
    direct = type("Mine", (parent,), overriding(parent, method))
    mixed = type("Mine", (type("Mixin", (), overriding(parent, method)), parent), {})
    posing = type("Mine", (direct,), {"__module__": parent.__module__})
    for kind in direct, mixed, posing:
        words = said(built(kind), villages)
        assert ASSUMED in words and "by the scheme Mine" in words


def test_a_plugin_can_declare_for_itself(villages):
    declarations = {"described_as": "our own method", "sum_of_squares": True}
    kind = type("Mine", (sd.Sampford,), overriding(sd.Sampford, "weigh") | declarations)
    words = said(built(kind), villages)
    assert "selected by our own method" in words and ASSUMED not in words


def test_a_plugins_declaration_passes_to_its_own_subclass(villages):
    kind = type("Child", (type("Mine", (Midzuno,), {"described_as": "our own method"}),), {})
    assert "selected by our own method" in built(kind).draw(villages, rng=1).methods()


def test_an_override_may_read_any_column_in_a_simulation(villages):
    class Reading(sd.SRSWOR):
        def sizes(self, cells):
            return np.ceil(cells.total(cells.values("households")) / 5000)

    class Share(sd.Proportional):
        def claims(self, cells):
            return cells.total(cells.values("households"))

    for stage in Reading(strata="zone"), sd.SRSWOR(Share(20), strata="zone"):
        assert stage.simulate(villages, "area", 3, rng=1).truth == villages["area"].sum()
    assert not Reading().counts_suffice()


@pytest.mark.parametrize(
    ("effective_size", "law"),
    [
        (lambda self, N, n: n, "textbook"),
        (lambda self, N, n: n - 0.5, "effective size"),
        (lambda self, N, n: None, "unknown"),
    ],
)
@pytest.mark.parametrize("base", [sd.SRSWOR, sd.SRSWR, sd.RHC, sd.Sampford])
def test_overriding_effective_size_alone_decides_the_law(base, effective_size, law):
    assert type("Mine", (base,), {"effective_size": effective_size})(2).variance_law() == law


def test_a_declared_law_is_taken_without_a_call():
    members = {"effective_size": lambda *_: 1 / 0, "declared_law": "textbook"}
    assert type("Mine", (sd.RHC,), members)(2).variance_law() == "textbook"


def test_only_a_simple_stage_with_no_size_stands_for_a_loss():
    assert sd.SRSWOR().stands_for_loss() and sd.SRSWOR(strata="zone").stands_for_loss()
    sized = [{"n": 2}, {"fraction": 0.5}, {"population": 9}, {"selected": "kept"}]
    others = [sd.Census(), sd.Sampford(), sd.HansenHurwitz("responded", k=2)]
    assert not any(x.stands_for_loss() for x in [*others, *(sd.SRSWOR(**k) for k in sized)])


def test_a_stage_can_name_its_size_measure_otherwise(villages):
    @attrs.frozen
    class Mine(sd.SRSWOR):
        measure: str = attrs.field(kw_only=True)

        def size_measure(self):
            return self.measure

        def supplied_by(self):
            return "our_office", "3.1"

    sample = Mine(9, measure="households").draw(villages, rng=1)
    assert "with households as the size" in sample.methods()
    assert "our_office" in str(sample.receipt)
