"""The sentences of `methods()`, against what the scenario knows of its own survey.

Each check reads the numbers of one kind of sentence. A count of units is of different units: where
a stage can hit one again, the sentence may count hits only if it says so.
"""

import re

import numpy as np
from scenario_case import require, survey_agreement
from scenario_designs import branched, chain, parts_of
from scenario_frames import inside_a_finer_unit

import sampling_designs as sd


def numbers(text):
    return [float(x.replace(",", "")) for x in re.findall(r"(?<![\w.])\d[\d,]*(?:\.\d+)?", text)]


def sentences(case, pattern):
    return [s for s in re.split(r"(?<=\.) (?=[A-Z])", case.methods) if re.search(pattern, s)]


def of_stage(case, number):
    """What follows "At stage 2,"."""
    return sentences(case, rf"^At stage {number}\b")[0].partition(", ")[2]


def distinct(table, unit):
    return len(set(table[unit or "id"].tolist()))


def _was_cut(survey, sample, unit):
    """Whether the flag of an `Only` varies within one of the sample's units."""
    parts = [part for call in survey.calls if call.design for part in parts_of(call.design)]
    labels = sample[unit or "id"]
    return any(
        len(set(zip(labels, sample[part.column], strict=True))) > len(set(labels))
        for part in parts
        if isinstance(part, sd.Only)
    )


def numbered(survey):
    """Each call with its place, and the number of stages before it. A loss is a stage."""
    for k, call in enumerate(survey.calls):
        yield k, call, len(survey.samples[k - 1].design.stages) if k else 0


def hit_again(sample):
    return distinct(sample, "id") < len(sample)


def stages_with_their_samples(survey):
    """Each stage outside a branch, with its number, and the rows before and after it."""
    for k, call, done in numbered(survey):
        parts = parts_of(call.design) if call.design else ()
        before = survey.samples[k - 1] if k else survey.frame
        for j, part in enumerate(parts, 1):
            so_far = call.but(chain(parts[:j]))
            whole = j == len(parts)
            after = survey.samples[k] if whole else so_far.after(survey.frame, survey.samples[:k])
            done += len(part.stages)
            if not branched(part) and set(survey.samples[k]["id"]) <= set(after["id"]):
                yield done, part, before, after
            before = after


@survey_agreement(share=0.4)
def methods_counts_the_units(case):
    checked, stages = False, case.survey.sample.design.stages
    for number, stage, before, after in stages_with_their_samples(case.survey):
        if stage.follows or any(s.replace for s in stages[: number - 1]):
            continue  # inside a hit, or in a subsample of hits, each hit is a unit of its own
        if "counting apart" in (text := of_stage(case, number)):
            continue  # a flag of Only cuts a unit in two, and the sentence says so
        if inside_a_finer_unit(stages[:number], stage.unit):
            continue
        if _was_cut(case.survey, after, stage.unit):
            continue  # the sentence can say so only while such a unit has rows left to show it
        said, taken = numbers(re.split(r" by |; ", text)[0]), distinct(after, stage.unit)
        if stage.replace and re.search(r"\b(hits?|draws?|times)\b", text):
            require(said[0] >= taken, "fewer hits than units", text, taken)
            if stage.unit in (None, "id"):
                require(len(after) in numbers(text), "another number of hits", text, len(after))
            if found := re.search(r"([\d,]+) (different|distinct)", text):
                require(numbers(found[1]) == [taken], "other different units", text, taken)
        else:
            require(said[0] == taken, "another number of units", text, taken)
            among = distinct(before, stage.unit)
            # A unit that an earlier step left with no rows is still there to be subsampled.
            again = stage.unit in [s.unit for s in stages[: number - 1]]
            ok = len(said) < 2 or said[1] == among or (again and said[1] > among)
            require(ok, "another number to choose from", text, among)
        checked = True
    return checked


@survey_agreement()
def methods_counts_the_losses(case):
    survey, checked = case.survey, False
    for k, call, done in numbered(survey):
        if call.name != "lost":
            continue
        before, after, unit = *survey.samples[k - 1 : k + 1], call.keywords.get("unit")
        if not before.weights.all() or not unit:
            continue  # a row of weight zero cannot be lost; and the default unit is the design's
        if "counting apart" in (text := of_stage(case, done + 1)):
            continue
        lost, among = numbers(text)[:2]
        had, left = distinct(before, unit), distinct(after, unit)
        if any(stage.replace for stage in before.design.stages) and (
            len(before.design.stages) > 1 or re.search(r"\bhits?\b", text)
        ):
            continue  # a unit is known by its whole path, which includes the hits above it
        if inside_a_finer_unit(before.design.stages, unit):
            continue
        require(lost == had - left, "another number lost", text, had - left)
        require(among >= had, "lost among fewer than there were", text, had)
        if len(before.design.stages) == 1 and not survey.calls[1].reweights:
            require(among == had, "lost among more than there were", text, had)
        checked = True
    return checked


@survey_agreement()
def methods_counts_the_respondents(case):
    survey = case.survey
    calls = [(k, call) for k, call in enumerate(survey.calls) if call.name == "adjust"]
    said = sentences(case, r"adjusted for nonresponse .* responded")
    require(len(said) == len(calls), "another number of adjustments", said)
    for text, (k, call) in zip(said, calls, strict=True):
        before, unit = survey.samples[k - 1], call.keywords.get("unit")
        answered, counted = before[call.arguments[0]], before.weights != 0
        if eligible := call.keywords.get("eligible"):
            counted &= (before[eligible] == 1) | (np.isnan(before[eligible]) & answered)
        labels = before[unit or "id"]
        known = [len(set(labels[rows])) for rows in (counted & answered, counted)]
        stated = numbers(re.search(r"[\d,]+ of [\d,]+", text)[0])
        in_hits = sum(s.replace for s in before.design.stages) and len(before.design.stages) > 1
        in_parts = inside_a_finer_unit(before.design.stages, unit)
        if in_hits or in_parts or "counting apart" in case.methods:
            ok = all(np.greater_equal(stated, known))  # a unit inside two hits is two units
        else:
            ok = stated == known
        require(ok, "other respondents", text, known)
    return bool(calls)


@survey_agreement()
def methods_counts_the_trimmed(case):
    survey = case.survey
    calls = [(k, call) for k, call in enumerate(survey.calls) if call.name == "trim"]
    for text, (k, call) in zip(sentences(case, "which capped"), calls, strict=True):
        caps = [call.keywords[side] for side in ("high", "low") if side in call.keywords]
        at_a_cap = np.isin(survey.samples[k].weights, caps).sum()
        require(
            numbers(text.partition("capped")[2])[0] == at_a_cap, "another number", text, at_a_cap
        )
    return bool(calls)


@survey_agreement()
def methods_counts_the_rows(case):
    sample, (text,) = case.survey.sample, sentences(case, "^The sample has")
    rows, total = numbers(text)[:2]
    require(rows == len(sample), "another number of rows", text, len(sample))
    require(np.isclose(total, abs(sample.weights.sum()), 1e-3), "another sum", text)
    return True


@survey_agreement()
def methods_names_the_size_that_was_used(case):
    checked = False
    for number, stage in enumerate(case.survey.sample.design.stages, 1):
        text, size = of_stage(case, number), getattr(stage, "size", None)
        if getattr(stage, "inclusion", None) and stage.n is None and stage.fraction is None:
            size = None  # the probabilities are given
        name = "the number of rows" if size == sd.Count() else getattr(size, "column", size)
        said = re.search(r"(proportional to .*|with .* as the size)", text)
        require(bool(said) == bool(size), "proportional to a size, or not", text, size)
        require(not said or name in said[1], "another size", text, name)
        checked |= bool(size)
    return checked


@survey_agreement()
def methods_says_unbiased_only_if_it_is(case):
    survey = case.survey
    first = survey.calls[0].design
    inexact = isinstance(first, sd.Systematic | sd.Cube | sd.Pareto) and not first.replace
    if inexact and (survey.samples[0].weights > 1 + 1e-9).any():
        ours = case.methods.replace("stand in for an unbiased", "")
        require("unbiased" not in ours, "of an approximate stage", case.methods)
    claimed = "exactly unbiased" in case.methods
    require(not (claimed and survey.reweighted), "after weighting", case.methods)
    total = survey.sample.total("y")
    if np.isfinite(total.variance):
        require(
            claimed == (total.kind == "unbiased"), "unlike the total", total.notes, case.methods
        )
    if claimed and survey.has("lost"):
        require("losses were at random" in case.methods, "without its condition", case.methods)
    return True
