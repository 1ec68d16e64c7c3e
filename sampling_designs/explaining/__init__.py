"""Showing the work: the derivation for a design, and the workings of one estimate."""
