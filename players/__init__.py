"""The player program and the built-in algorithms. Run it as `python -m players`."""
