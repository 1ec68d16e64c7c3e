"""The form and the variance that a set of replicate weights gives."""


def replicate_form(sample, replicates):
    shifts = replicates.weights / sample.weights[:, None] - 1
    return replicates.scale * shifts @ shifts.T


def spread(sample, replicates, y):
    return replicates.scale * ((y @ replicates.weights - y @ sample.weights) ** 2).sum()
