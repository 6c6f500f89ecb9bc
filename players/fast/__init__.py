"""Twins: planners that play exactly what a built-in rule plays, on arrays, where the benchmark needs it."""
