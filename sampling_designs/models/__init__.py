"""Generalized linear models, for response propensities and for regression."""
