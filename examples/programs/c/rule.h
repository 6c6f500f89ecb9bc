/* What protocol.c asks of a rule for Problem A. Each run has a state of its own. */
#include <stdint.h>

typedef struct State State;

/* One block of memory, which the caller frees. */
State *start(int32_t arms);

/* The joint arm to play in round t, which counts from 1. */
int32_t choose(State *state, int32_t t);

/* The reward, 0 or 1, of the arm that was last chosen. */
void observe(State *state, int reward);
