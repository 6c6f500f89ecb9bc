def joint_action(seat, t):
    return t // seat.options["stay"] % 2, t % 2
