"""The slow methods and the comparison of all methods, which run at each tick."""
