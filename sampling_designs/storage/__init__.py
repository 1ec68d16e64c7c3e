"""Samples as versioned JSON. A file holds data alone: it names no module and runs no code."""
