"""Samples joined into one: waves, the samples of several frames, and targets reached by links."""
