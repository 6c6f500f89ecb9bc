"""Small games on which an algorithm is checked against a transcription of its rule."""

import math

from hypothesis import strategies as st

from mpb_dist.core import limits

# (actions, means, horizon)
EDGE_CASES = [
    ((2, 2), [0.0] * 4, 120),
    ((2, 2), [1.0] * 4, 120),
    ((2, 3), [0.5] * 6, 300),
    ((2, 2), [0.0, 1.0, 1.0, 0.0], 200),
    ((2, 2), [0.2, 0.9, 0.1, 1.0], 300),
    ((2, 2), [0.98, 0.99, 0.97, 0.995], 400),
    ((3,), [0.2, 0.7, 0.4], 300),
    ((1,), [0.5], 50),
    ((1, 1, 1), [0.3], 50),
    ((2, 2, 1), [0.05, 0.03, 0.08, 0.04], 500),
    ((2, 2), [0.1, 0.2, 0.3, 0.4], 1),
    ((3, 3), [0.1 * arm for arm in range(9)], 5),
    ((3, 3), [0.1 * arm for arm in range(9)], 9),
    ((3, 3), [0.1 * arm for arm in range(9)], 10),
    ((2, 1), [0.3, 0.6], limits.PAGE_ROUNDS + 100),
]


@st.composite
def instances(draw, max_horizon=300):
    """(actions, means, horizon), with repeated and extreme means far more often than chance gives them."""
    actions = tuple(draw(st.lists(st.integers(1, 3), min_size=1, max_size=3)))
    mean = st.sampled_from([0.0, 1.0, 0.5, 0.02, 0.98]) | st.floats(0, 1)
    palette = draw(st.lists(mean, min_size=1, max_size=5))
    arms = math.prod(actions)
    means = draw(st.lists(st.sampled_from(palette), min_size=arms, max_size=arms))
    horizon = draw(st.integers(1, max_horizon) | st.integers(max_horizon // 2, max_horizon))
    return actions, means, horizon
