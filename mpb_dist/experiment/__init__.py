"""The `Experiment`, and reading it as people write it: what is ambiguous is refused."""
