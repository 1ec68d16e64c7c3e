"""Other spellings of a survey, which must change no figure.

A rewrite gives two surveys, or None where it does not apply. They are compared where their seeds
give the same rows, which two spellings are not bound to do.
"""

import functools
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np
import polars as pl
from scenario_agreements import reading_design
from scenario_case import require, survey_agreement
from scenario_comparison import require_same
from scenario_designs import branched, chain, parts_of
from scenario_frames import LEVELS, in_order, inside_a_finer_unit
from scenario_survey import Call, Survey

import sampling_designs as sd


class Pair(NamedTuple):
    one: Survey
    other: Survey
    claims: tuple = ()  # the kinds of claim that may stand for each other
    may_refuse: bool = False
    whole: bool = False  # whether to leave the question's domain out
    # The non-negative form's conditions are judged from the kinds of stage, and not from their
    # sizes. So where the other has a stage that could have been random, it may claim less.
    cautious: bool = False


def rewrite(share=1.0):
    def add(function):
        @survey_agreement(share)
        @functools.wraps(function)
        def check(case):
            pair = function(case.survey, case.chooser(function.__name__))
            return pair is not None and _compare(case, pair)

        return check

    return add


def _compare(case, pair):
    one, other = pair.one, pair.other
    ours = one.samples  # if this is refused, there is nothing to compare
    theirs = list(other.done)
    for call in other.calls[len(theirs) :]:
        try:
            theirs.append(call.after(other.frame, theirs))
        except sd.DesignError as error:
            same_so_far = not theirs or any(_rows(theirs[-1]) == _rows(s) for s in ours)
            require(pair.may_refuse or not same_so_far, f"{call.name} is refused", error, other)
            return False
        if call.design and _grouped_otherwise(call.design, ours, theirs):
            return False
        if call.design and not any(_rows(theirs[-1]) == _rows(s) for s in ours):
            return False
    if _rows(ours[-1]) != _rows(theirs[-1]):
        return False
    if case.question.statistic == "std" and len(ours[-1]) != len(theirs[-1]):
        return False  # its factor n / (n - 1) counts every hit's rows
    question = case.question._replace(where=None) if pair.whole else case.question
    known = one is case.survey and question == case.question
    answers = case.answer if known else question.answer(ours[-1]), question.answer(theirs[-1])
    require_same(*answers, other, claims=pair.claims, cautious=pair.cautious)
    return True


def _grouped_otherwise(design, ours, theirs):
    """From rows in another order, RHC forms other groups, even where it selects the same units."""
    if len(theirs) < 2 or not any(isinstance(stage, sd.RHC) for stage in design.stages):
        return False
    return not any(np.array_equal(theirs[-2]["id"], sample["id"]) for sample in ours)


def _rows(sample):
    ids, hits = np.unique(sample["id"], return_counts=True)
    return ids.tolist(), (hits // np.gcd.reduce(hits)).tolist() if len(ids) else []


def places(survey):
    """Each link of each call's design: the call's number, the links before it, and it."""
    before = []
    for k, call in enumerate(survey.calls):
        for j, part in enumerate(parts_of(call.design) if call.design else ()):
            yield k, j, tuple(before), part
            before.append(part)


def with_part(survey, k, j, part, columns=None):
    parts = list(parts_of(survey.calls[k].design))
    parts[j] = part
    other = survey.with_calls(k, k + 1, survey.calls[k].but(chain(parts)))
    return Survey(survey.frame | columns, other.calls) if columns else other


def with_stated_classes(survey, but_for=()):
    """With one class in place of `adjust`'s default ones, but where these units respond."""
    for k, call in enumerate(survey.calls):
        if call.has_default_classes and (call.keywords.get("unit") or "id") not in but_for:
            survey = survey.with_calls(k, k + 1, call.but(by=()))
    return survey


def sampled_units(parts):
    return [stage.unit for part in parts for stage in part.stages if not stage.follows]


def cell_codes(frame, columns):
    labels = np.column_stack([frame["one"], *(frame[name] for name in columns)])
    return np.unique(labels, axis=0, return_inverse=True)[1].ravel()


@rewrite()
def certainty_is_a_take_all_stratum(survey, choose):
    for k, j, before, stage in places(survey):
        if not isinstance(getattr(stage, "certainty", None), str) or type(stage.n) is not int:
            continue
        enclosing = sampled_units(before)
        if any(map(branched, before)) or stage.unit in enclosing or stage.pooled:
            continue  # its cells are random, so no column can hold their sizes
        frame, flag = survey.frame, stage.certainty
        cell = cell_codes(frame, [*enclosing, *stage.strata])
        _, first = np.unique(frame[stage.unit or "id"], return_index=True)
        certain = np.bincount(cell[first], frame[flag][first])[cell].astype(int)
        sizes = np.where(frame[flag], certain, np.maximum(stage.n - certain, 1))
        stratum = attrs.evolve(stage, certainty=None, strata=(*stage.strata, flag), n="n_split")
        if survey.has("merge_strata"):
            return None  # it names labels of the strata, which are now pairs
        # The default classes agree where the unit that responds is the one that was certain: a
        # first stage's stratum is a class for every unit inside it, and a later stage's for none.
        # Units that are certain by their size or network, or at another stage, would join it too.
        unequal = getattr(stage, "size", None) or getattr(stage, "on", None)
        taken_whole = (np.bincount(cell[first]) <= stage.n).any()  # all its units are certain
        plain = not (before or unequal or taken_whole or survey.stages[1:])
        survey = with_stated_classes(survey, [stage.unit or "id"] if plain else [])
        if plain and choose.chance(0.5):
            respond = Call("adjust", f"answered_{stage.unit or 'id'}", unit=stage.unit)
            survey = survey.with_calls(1, 1, respond)
        # A stratum in which nobody responds is refused, where certainty units only warn.
        other = with_part(survey, k, j, stratum, {"n_split": sizes})
        return Pair(survey, other, may_refuse=survey.has("adjust"))
    return None


TAKE_ALL = [
    functools.partial(sd.SRSWOR, fraction=1.0),
    functools.partial(sd.Poisson, inclusion="one"),
    functools.partial(sd.Sampford, fraction=1.0, size=sd.Count()),
    functools.partial(sd.RHC, fraction=1.0, size=sd.Count()),
]


@rewrite(share=0.5)
def census_is_a_stage_that_takes_all(survey, choose):
    # A Poisson stage has no lonely units, and so refuses to merge strata.
    # Nor can the design show that a column of probabilities is all 1. So where units are
    # subsampled, the non-negative form must allow for a stage that could empty them.
    drawn = sampled_units(part for *_, part in places(survey))
    subsampled = len(set(drawn)) < len(survey.stages) or survey.has("lost")
    plain = not (survey.has("merge_strata") or subsampled)
    schemes = [s for s in TAKE_ALL if s.func is not sd.Poisson or plain]
    for k, j, _, stage in places(survey):
        if isinstance(stage, sd.Census):
            full = choose.pick(schemes)(unit=stage.unit, strata=stage.strata, pooled=stage.pooled)
            return Pair(survey, with_part(survey, k, j, full), cautious=True)
    return None


@rewrite()
def only_is_stratified(survey, choose):
    every = list(places(survey))
    for number, (k, j, before, only) in enumerate(every):
        if not isinstance(only, sd.Only) or only.design.follows:
            continue
        unit = only.design.unit
        everywhere = sampled_units(part for part in before if not branched(part))
        if unit not in everywhere and (every[number + 1 :] or survey.has("lost", "adjust")):
            continue  # the Census gives the other rows a unit, in which later steps would work
        both = sd.Stratified(only.column, {True: only.design, False: sd.Census(unit=unit)})
        # After an Only on the same flag, a labelled branch is not known to hold the same rows.
        again = any(getattr(part, "column", None) == only.column for part in before)
        return Pair(survey, with_part(survey, k, j, both), cautious=again)
    return None


@rewrite()
def a_unit_hit_again_is_the_same_unit(survey, choose):
    """Each hit gets its own subsample, so the stage must be the last; and its own cap."""
    k, j, before, last = list(places(survey))[-1]
    if survey.has("trim") or any(map(branched, before)):
        return None
    frame, times = survey.frame, choose.pick([2, 3])
    branches = getattr(last, "designs", {None: last})
    for label, stage in branches.items():
        enclosing = sampled_units(before)
        if not isinstance(stage, sd.Census) or stage.unit in enclosing or stage.pooled:
            continue
        columns = [*enclosing, *stage.strata, *([] if label is None else [last.column])]
        cell = cell_codes(frame, columns)
        _, first = np.unique(frame[stage.unit or "id"], return_index=True)
        sizes = times * np.bincount(cell[first])[cell]
        scheme = choose.pick([functools.partial(sd.Systematic, repeat=True), sd.Chromy])
        hits = scheme("n_hits", unit=stage.unit, strata=stage.strata, size="one")
        part = hits if label is None else sd.Stratified(last.column, {**branches, label: hits})
        # These schemes call their variance approximate, whatever the hits.
        other = with_part(survey, k, j, part, {"n_hits": sizes})
        return Pair(survey, other, claims=("unbiased", "linearized", "approximate"))
    return None


def _with_idle(survey, choose, make):
    """With one more call, anywhere that leaves `to=` counting the same samples."""
    spots = range(len(survey.calls), 0, -1)
    spots = [k for k in spots if not any("to" in c.keywords for c in survey.calls[k : k + 1])]
    k = choose.pick(spots)
    drawn = [part for call, _, _, part in places(survey) if call < k and not branched(part)]
    call = make(sampled_units(drawn))
    return call and survey.with_calls(k, k, call)


@rewrite(share=0.3)
def weighting_that_changes_no_weight(survey, choose):
    def idle(units):
        unit = choose.pick([None, *(unit for unit in units if unit)])
        trim = Call("trim", high=1e9, low=0.0) if min(map(_least, survey.samples)) >= 0 else None
        return choose.pick([trim, Call("adjust", "always", unit=unit, by=())])

    other = _with_idle(survey, choose, idle)
    if other and "subsampled units have no rows" in other.sample.methods():
        return None  # no row shows which unit an emptied one was, and the estimate says so
    if _emptied_after_a_phase(survey):
        return None  # the idle step's rows do show it, which a sum of squares can use
    # In another sample the step might have changed a weight. So it rightly costs "unbiased", and
    # a lonely unit then matters to domains that do not hold it.
    lonely = bool(re.search("lonely|one unit", survey.sample.methods()))
    claims = ("unbiased", "linearized")
    return other and Pair(survey, other, claims, whole=lonely, cautious=other.has("adjust"))


def _emptied_after_a_phase(survey):
    """Whether a pooled stage left no rows in a cluster that a subsample or a loss had kept."""
    return any(
        call.name == "extend"
        and any(stage.pooled for stage in call.design.stages)
        and set(survey.samples[k]["a"]) < set(survey.samples[k - 1]["a"])
        and any(earlier.name in ("lost", "subsample") for earlier in survey.calls[:k])
        for k, call in enumerate(survey.calls)
    )


def _least(sample):
    return sample.weights.min()


@rewrite(share=0.3)
def a_phase_that_keeps_every_unit(survey, choose):
    def idle(units):
        if not units:
            return None
        cells = {"unit": choose.pick(units), "pooled": choose.chance(0.5)}
        calls = [
            Call("lost", "never", **cells),
            Call("subsample", sd.Census(**cells), rng=0),
            Call("subsample", sd.SRSWOR(fraction=1.0, **cells), rng=0),
        ]
        return choose.pick(calls)

    if any(stage.follows for stage in survey.stages):
        return None  # a follow-up is of the unit of the stage before it
    other = _with_idle(survey, choose, idle)
    if other is None:
        return None
    (added,) = (call for call in other.calls if call not in survey.calls)
    return Pair(survey, other, cautious=not isinstance(added.design, sd.Census))


@rewrite(share=0.4)
def an_export_is_read_back(survey, choose):
    """The other schemes need their joint probabilities, or their order, to give the same."""
    design = survey.calls[0].design
    exact = (sd.SRSWOR, sd.SRSWR, sd.PPSWR, sd.RHC, sd.Poisson, sd.Census)
    if not all(type(stage) in exact for stage in design.stages):
        return None
    if len(design.stages) > 1 and any(
        stage.pooled
        or isinstance(stage, sd.Poisson)
        or (k and stage.unit in sampled_units(design.stages[:k]))
        for k, stage in enumerate(design.stages)
    ):
        return None  # an earlier unit may be left with no rows, and so is not in the export
    if any(
        isinstance(stage.n, (sd.SelfWeighting, sd.Allocation, sd.Neyman, sd.Proportional))
        for stage in design.stages[1:]
    ):
        return None  # the export has the sizes, but not that they depended on the units drawn
    if any(s.replace and inside_a_finer_unit(design.stages, s.unit) for s in design.stages):
        return None  # hits inside a row are copies of it, which the export does not name
    by_row = any(stage.unit is None for stage in design.stages) or any(
        call.name in ("adjust", "lost") and not call.keywords.get("unit") for call in survey.calls
    )
    repeated = len(set(survey.samples[0]["id"])) < len(survey.samples[0])
    if repeated and by_row and survey.has("adjust", "lost"):
        return None  # with no unit= to name a row, the export does not say which rows are copies
    export = survey.samples[0].to_dict()
    export = {name: export[name] for name in export if name != "weight"}
    design = reading_design(design)
    other = Survey(export, [Call("observe", design), *survey.calls[1:]])
    # A draw foresees lonely units from the whole frame; `observe` sees only the sample.
    return Pair(survey, other, claims=("unbiased", "linearized", "approximate"))


@rewrite(share=0.1)
def a_file_is_opened_midway(survey, choose):
    if any(type(stage).__name__ not in sd.registry for stage in survey.stages):
        return None  # a plugin that is not installed cannot be loaded
    done = choose.pick(range(len(survey.calls), 0, -1))
    if any("to" in call.keywords for call in survey.calls[done:]):
        return None  # the earlier phase is not in the file as a sample of its own
    with tempfile.TemporaryDirectory() as folder:
        survey.samples[done - 1].save(Path(folder, "sample.json"))
        try:
            loaded = sd.load(Path(folder, "sample.json"))
        except sd.DesignError as error:
            require(False, "what was saved does not load", error)
    return Pair(survey, Survey(survey.frame, survey.calls, [*survey.samples[: done - 1], loaded]))


@rewrite(share=0.2)
def a_lazy_frame_is_the_sorted_frame(survey, choose):
    design = survey.calls[0].design
    if branched(design) or any(s.follows or not s.unit for s in design.stages):
        return None  # every stage needs unit=
    keys = [name for stage in design.stages for name in (*stage.strata, stage.unit)]
    keys = list(dict.fromkeys([*keys, LEVELS[-1]]))
    frame = in_order(survey.frame, np.lexsort([survey.frame[name] for name in reversed(keys)]))
    return Pair(Survey(frame, survey.calls), Survey(pl.LazyFrame(frame), survey.calls))
