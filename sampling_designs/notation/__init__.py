"""Formulas as trees, which can be evaluated, and written as text, LaTeX or MathML."""
