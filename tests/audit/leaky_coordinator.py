"""The real coordinator, altered to tell of the means: in an extra field, or in Problem C in the rewards."""

import sys

from coordinator import __main__, links
from mpb_dist.core.messages import FeedbackA, FeedbackC

honest_send = links.Links.send


def send(self, player, message):
    if player == 1 and isinstance(message, FeedbackA) and message.turn == 3:
        message.__dict__["best_arm"] = 2
    if player == 1 and isinstance(message, FeedbackC) and message.turn == 4:
        message = message.model_copy(update={"rewards": bytes([1 - message.rewards[0]])})
    honest_send(self, player, message)


if __name__ == "__main__":
    links.Links.send = send
    sys.exit(__main__.main())
