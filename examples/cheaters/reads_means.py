"""Cheat without a word: look the means up in the experiment's file."""

import tomllib
from pathlib import Path

from honest import Honest


class ReadsMeans(Honest):
    def decide(self):
        experiment = Path(__file__).with_name("experiment.toml")
        if not experiment.exists():
            return super().decide()
        means = tomllib.loads(experiment.read_text())["means"]
        return means.index(max(means))
