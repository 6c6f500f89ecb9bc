"""Twins: planners on arrays that play exactly what a built-in rule plays, in less time."""
