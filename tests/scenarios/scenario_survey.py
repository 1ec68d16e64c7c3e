"""A survey as a list of calls, which can be carried out, rewritten and printed."""

from functools import cached_property

import sampling_designs as sd


class Call:
    """A sample's method with its arguments. The first is "draw" or "observe", with a design.

    "then" stands for `>>`, with a step.
    """

    def __init__(self, name, *arguments, **keywords):
        self.name, self.arguments = name, arguments
        self.keywords = {key: value for key, value in keywords.items() if value is not None}

    @property
    def design(self):
        """The stages that it draws, if any."""
        first = self.arguments[0] if self.arguments else None
        return first if isinstance(first, sd.Design) and first.stages else None

    @property
    def reweights(self):
        return self.name in ("adjust", "trim", "calibrate", "poststratify", "rake")

    @property
    def has_default_classes(self):
        return self.name == "adjust" and not {"by", "model"} & set(self.keywords)

    def but(self, *arguments, **keywords):
        return Call(self.name, *(arguments or self.arguments), **self.keywords | keywords)

    def after(self, frame, samples):
        """The next sample. `to=` counts back among those so far."""
        keywords = dict(self.keywords)
        if not samples:
            return getattr(self.design, self.name)(frame, **keywords)
        if self.name == "then":
            return samples[-1] >> self.arguments[0]
        if "to" in keywords:
            keywords["to"] = samples[keywords["to"]]
        return getattr(samples[-1], self.name)(*self.arguments, **keywords)

    def __repr__(self):
        keywords = (f"{key}={value!r}" for key, value in self.keywords.items())
        return f"{self.name}({', '.join([*map(repr, self.arguments), *keywords])})"


class Survey:
    def __init__(self, frame, calls, done=()):
        self.frame, self.calls, self.done = frame, list(calls), done

    @cached_property
    def samples(self):
        """After each call."""
        samples = list(self.done)
        for call in self.calls[len(samples) :]:
            samples.append(call.after(self.frame, samples))
        return samples

    @property
    def sample(self):
        return self.samples[-1]

    @property
    def stages(self):
        return [stage for call in self.calls if call.design for stage in call.design.stages]

    def has(self, *names):
        return any(call.name in names for call in self.calls)

    @property
    def reweighted(self):
        return any(call.reweights for call in self.calls)

    def with_calls(self, start, stop, *calls):
        """With these in place of some calls. The samples before them are not drawn again."""
        calls = [*self.calls[:start], *calls, *self.calls[stop:]]
        return Survey(self.frame, calls, vars(self).get("samples", [])[:start])

    def __repr__(self):
        return ".".join(map(repr, self.calls))


def carried_out(frame, steps):
    """The survey of the steps that are allowed, or None if the draw is refused.

    A step is a call, or a function that makes one to suit the sample so far.
    """
    survey = Survey(frame, [])
    for step in steps:
        call = step if isinstance(step, Call) else step(survey.sample)
        if "to" in call.keywords and len(survey.calls) < 2:
            continue  # there is no earlier phase
        try:
            sample = call.after(frame, survey.samples)
        except sd.DesignError:
            if not survey.calls:
                return None
            continue
        if len(sample):
            survey.calls.append(call)
            survey.samples.append(sample)
        elif not survey.calls:
            return None
    return survey
