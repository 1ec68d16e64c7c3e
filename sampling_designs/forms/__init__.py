"""Quadratic forms on a set of rows, held as short sums of terms. Nothing here knows of surveys."""
