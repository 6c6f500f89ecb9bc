/* Always joint arm 0. The benchmark uses it to time a round that costs nothing but the exchange. */
#include <stdlib.h>

#include "rule.h"

State *start(int32_t arms) {
    (void)arms;
    return malloc(1);
}

int32_t choose(State *state, int32_t t) {
    (void)state, (void)t;
    return 0;
}

void observe(State *state, int reward) { (void)state, (void)reward; }
