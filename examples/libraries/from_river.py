"""A single-player policy from river, seated as a player of Problem A. It needs `pip install river`.

Every player runs its own copy of the learner, with the joint actions as its arms. The copies get the same
rewards and the same seed, so they all pull the same arm, and each player plays its own part of it.
"""

from river import bandit

from mpb_dist import Policy


class FromRiver(Policy):
    problems = "A"

    def __init__(self, seat):
        super().__init__(seat)
        # Without a seed, river would draw one of its own in each process, and the players would part.
        seed = int(seat.shared_rng.integers(2**63))
        self.learner = bandit.EpsilonGreedy(seat.options.get("epsilon", 0.1), burn_in=1, seed=seed)
        self.arms = list(range(len(seat.joint_actions)))

    def act(self, t):
        self.arm = self.learner.pull(self.arms)
        return self.seat.joint_actions[self.arm]

    def observe(self, t, reward, joint_action):
        self.learner.update(self.arm, reward)
