"""Any PettingZoo parallel environment with discrete actions, whose agents all stay to the end of an episode.

Rock, paper, scissors needs `pip install pettingzoo pygame-ce`.
"""

from importlib import import_module

from mpb_dist import Environment, Outcome


class Zoo(Environment):
    def start(self):
        self.game = import_module(self.options["module"]).parallel_env()
        self.agents = self.game.possible_agents
        return self.shown(self.new_episode())

    def step(self, t, actions):
        observations, rewards, *_ = self.game.step(dict(zip(self.agents, actions, strict=True)))
        if not self.game.agents:
            observations = self.new_episode()
        paid = [rewards[agent] for agent in self.agents]
        # Such a game names no benchmark, so the regret here is what player 0 loses.
        return Outcome(rewards=paid, regret=-paid[0], shown=self.shown(observations))

    def new_episode(self):
        return self.game.reset(seed=int(self.rng.integers(2**31)))[0]

    def shown(self, observations):
        return [{"observation": observations[agent]} for agent in self.agents]
