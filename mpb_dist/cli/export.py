"""`export`."""

import sys

import numpy as np

from mpb_dist.cli import options
from mpb_dist.core.arms import JointArms
from mpb_dist.core.errors import InputError
from mpb_dist.core.experiment import Experiment
from mpb_dist.results import load


def export(folder: options.ResultsFolder, label: options.Label = None, run: options.RunNumber = 0) -> None:
    """Print one run as CSV: the round, each player's action, and each player's reward."""
    results = load(folder)
    arms = JointArms(results.experiment.actions)
    players = range(arms.players)
    label = label or only_label(results.experiment)
    for _ in results.pages(label, run):
        pass  # a damaged transcript is refused before any of it is printed
    print("t", *(f"action_{p}" for p in players), *(f"reward_{p}" for p in players), sep=",")
    line = ",".join(["%d"] * (1 + 2 * arms.players)) + "\n"
    for page in results.pages(label, run):
        rounds = page.first_round + np.arange(len(page.arms))
        columns = np.vstack([rounds, *(arms.part(page.arms, player) for player in players), page.rewards])
        sys.stdout.write(line * len(rounds) % tuple(columns.T.ravel().tolist()))


def only_label(experiment: Experiment) -> str:
    labels = [algorithm.label for algorithm in experiment.algorithms]
    if len(labels) > 1:
        raise InputError(f"give --algorithm with one of {', '.join(map(repr, labels))}")
    return labels[0]
