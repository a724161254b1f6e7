"""A study compiled into the arrays that the formula and the simulation read."""
