"""A design on a whole frame: exact moments, enumeration and simulation."""
