"""Second-moment forms and the recursion. NumPy only, and no stage's name."""
