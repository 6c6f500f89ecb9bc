"""How large things may be. Each limit is checked before anything of that size is allocated."""

PLAYERS = 64
JOINT_ARMS = 1_000_000
COLLISION_ARMS = 1_000
HORIZON = 1_000_000_000  # the float margin of the exact decisions is tested up to here
RUNS = 1_000_000
ALGORITHMS = 1_000
TOTAL_RUNS = 10_000_000  # runs times algorithms: the summary holds a regret and a digest for each
LABEL_CHARACTERS = 1_000
OPTION_VALUES = 1_000_000  # in one player's options, which travel in a single frame
FILE_BYTES = 64 * 2**20
FRAME_BYTES = 128 * 2**20
BATCH_RUNS = 500
# What an environment may show one player in a round. A plan also ends once it has been shown this much,
# so that the feedback of a whole batch fits a frame.
SHOWN_BYTES = 2**16

# A plan ends, at the latest, at the next multiple of this round. Digests are defined page by page, so the
# number is part of the protocol and of the transcript format.
PAGE_ROUNDS = 8192
