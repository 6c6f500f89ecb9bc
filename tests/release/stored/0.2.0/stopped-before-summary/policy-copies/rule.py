import mpb_dist


class Rule(mpb_dist.Policy):
    def act(self, t):
        return t // 3 % 2
