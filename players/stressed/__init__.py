"""The player program as `mpb-dist stress` perturbs it: `python -m players.stressed ADDRESS`."""
