"""How a sample came about: its receipt, the replay that checks it, and its methods in words."""
