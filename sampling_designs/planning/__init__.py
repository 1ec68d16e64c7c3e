"""Studying a design before it is used: exact moments, enumeration, simulation, allocation."""
