import helper

import mpb_dist


class Mine(mpb_dist.Policy):
    def act(self, t):
        return helper.joint_action(self.seat, t)
