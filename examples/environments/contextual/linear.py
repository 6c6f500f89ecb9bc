"""A linear contextual game: a joint arm's mean is its hidden weights times a context that all players see."""

from mpb_dist import Environment, Outcome


class Linear(Environment):
    def start(self):
        self.weights = self.rng.uniform(-1, 1, (*self.actions, self.options["dimension"]))
        return self.next_context()

    def step(self, t, actions):
        means = (self.weights * self.context).sum(axis=-1)
        return Outcome(means=means[actions], regret=means.max() - means[actions], shown=self.next_context())

    def next_context(self):
        self.context = self.rng.uniform(-1, 1, self.options["dimension"])
        return {"context": self.context}
