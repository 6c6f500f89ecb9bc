/* The rule of ../ucb.py: each joint arm once, then the first of greatest mean + sqrt(bits of t / pulls). */
#include <math.h>
#include <stdlib.h>

#include "rule.h"

#define ONE (INT64_C(1) << 20) /* an index is a whole number of these parts */

struct State {
    int32_t arms, chosen;
    struct { int64_t sum, pulls; } counts[];
};

State *start(int32_t arms) {
    State *state = calloc(1, sizeof *state + arms * sizeof state->counts[0]);
    if (state) state->arms = arms;
    return state;
}

int32_t choose(State *state, int32_t t) {
    if (t <= state->arms) return state->chosen = t - 1;
    int64_t bits = 0, best = -1;
    while (t >> bits) bits++;
    for (int32_t arm = 0; arm < state->arms; arm++) {
        int64_t pulls = state->counts[arm].pulls;
        /* Below 2^52, the whole part of a double's square root is exact. */
        int64_t index = ONE * state->counts[arm].sum / pulls + (int64_t)sqrt(ONE * ONE * bits / pulls);
        if (index > best) {
            best = index;
            state->chosen = arm;
        }
    }
    return state->chosen;
}

void observe(State *state, int reward) {
    state->counts[state->chosen].sum += reward;
    state->counts[state->chosen].pulls++;
}
