"""The collision rules, a round at a time and with no code of the product's but its draws and `kl_upper`.

Each is a generator that yields an arm, and is sent (reward, collided, draw).
"""

import itertools
import math
from fractions import Fraction

from mpb_dist import kl_upper


def index(s, n, t, kind):
    if n == 0:
        return math.inf
    return kl_upper(s / n, math.log(t) / n) if kind == "kl" else s / n + math.sqrt(2 * (math.log(t) / n))


def shuffled_order(indices, rng):
    (keys,) = rng.random((1, len(indices))).tolist()
    return sorted(range(len(indices)), key=lambda k: (-indices[k], keys[k]))


def selfish(K, M, T, rng, index_kind="kl", noise=False):
    s, n = [0] * K, [0] * K
    for t in itertools.count():
        rng.start_round(t + 1)
        U = [index(s[k], n[k], t, index_kind) for k in range(K)]
        if noise:
            U = [u + z / (t + 1) for u, z in zip(U, rng.standard_normal((1, K))[0], strict=True)]
        a = shuffled_order(U, rng)[0]
        r, _, _ = yield a
        s[a] += r
        n[a] += 1


def rho_rand(K, M, T, rng, index_kind="kl"):
    s, n, rank = [0] * K, [0] * K, rng.integers(M).item()
    for t in itertools.count():
        rng.start_round(t + 1)
        a = shuffled_order([index(s[k], n[k], t, index_kind) for k in range(K)], rng)[rank]
        r, c, x = yield a
        s[a] += x
        n[a] += 1
        if c or (c is None and x and not r):
            rank = rng.integers(M).item()


def top_m(K, M, T, rng, index_kind="kl", chairs=False, collision_first=False):
    s, n, old = [0] * K, [0] * K, [math.inf] * K
    a, seated = rng.integers(K).item(), False
    for t in itertools.count(1):
        rng.start_round(t)
        r, c, x = yield a
        may_sit = c is not None or x != 0
        c = (x != 0 and r == 0) if c is None else c
        s[a] += x
        n[a] += 1
        U = [index(s[k], n[k], t, index_kind) for k in range(K)]
        top = shuffled_order(U, rng)[:M]
        lower = [k for k in top if old[k] <= old[a]] or top
        if not chairs:
            among = top if c else lower if a not in top else [a]
        elif collision_first and c and not seated:
            among = top
        elif a not in top:
            among, seated = lower, False
        elif c and not seated:
            among = top
        else:
            among, seated = [a], seated or may_sit
        a, old = among[int(rng.random().item() * len(among))], U


def musical_chairs(K, M, T, uniform, explore):
    s, n, hits = [0] * K, [0] * K, 0
    for _ in range(explore):
        a = uniform(K)
        r, c, _ = yield a
        if c:
            hits += 1
        else:
            s[a] += r
            n[a] += 1
    m = K if hits == explore else min(K, 1 + round(math.log(1 - hits / explore) / math.log(1 - 1 / K)))
    best = sorted(range(K), key=lambda k: s[k] / n[k] if n[k] else 0, reverse=True)[:m]
    c = True
    while c:
        a = best[uniform(m)]
        _, c, _ = yield a
    while True:
        yield a


def ranks(K, seat):
    rank, M = 0, 1
    for u in range(1, 2 * K + 1):
        _, c, _ = yield seat if u <= 2 * seat else (u - seat) % K
        rank += c and u <= 2 * seat
        M += c
    return rank, M


def seating(K, uniform):
    seat, noisy = None, True
    while noisy:
        a = uniform(K) if seat is None else seat
        _, c, _ = yield a
        seat = seat if c else a
        noisy = False
        for u in range(K):
            _, c, _ = yield u if seat is None else seat
            noisy |= c
    return (yield from ranks(K, seat))


def send(me, sender, receiver, homes, value, bits):
    """Returns what this player reads, which means something only to the receiver."""
    read = 0
    for bit in range(bits):
        _, c, _ = yield homes[receiver] if me == sender and value // 2**bit % 2 else homes[me]
        read += c * 2**bit
    return read


def sic_mmab(K, M, T, uniform):
    seat = None
    for _ in range(math.ceil(K * math.e * math.log(T)) + 1):
        a = uniform(K) if seat is None else seat
        _, c, _ = yield a
        seat = seat if c else a
    j, m = yield from ranks(K, a)
    A, S, n, q = list(range(K)), [0] * K, 0, math.ceil(math.log2(m)) + 1
    while True:
        own = [0] * K
        for u in range(len(A) * 2**q):
            k = A[(j + u) % len(A)]
            own[k] += (yield k)[0]
        for sender, receiver, k in itertools.product(range(m), range(m), A):
            if sender != receiver:
                read = yield from send(j, sender, receiver, A, own[k], q + 1)
                S[k] += read if j == receiver else 0
        S = [total + mine for total, mine in zip(S, own, strict=True)]
        n += m * 2**q
        beats = {(k, h) for k in A for h in A if (S[k] - S[h]) / n > 2 * math.sqrt(2 * math.log(T) / n)}
        good = [k for k in A if sum((k, h) in beats for h in A) >= len(A) - m]
        bad = [k for k in A if sum((h, k) in beats for h in A) >= m]
        while j < len(good):
            yield good[j]
        j, m, q = j - len(good), m - len(good), q + 1
        A = [k for k in A if k not in good + bad]


def dpe1(K, M, T, uniform):
    i, M = yield from seating(K, uniform)
    L, t = list(range(M)), 0
    while i:
        _, c, _ = yield L[(t + i) % M]
        t += 1
        if c:
            t0 = t - 1 - (M - 1 - i)
            while t < t0 + 2 * M - 1 + K:
                last_stage = t >= t0 + 2 * M - 1
                k = (t + i) % K if last_stage else L[(t + i) % M]
                _, c, _ = yield k
                t += 1
                if c and last_stage:
                    new = k
                elif c:
                    old = k
            L[L.index(old)] = new
    s, n = [0] * K, [0] * K

    def mean(k):
        return s[k] / n[k] if n[k] else 0

    while True:
        while any(mean(k) > mean(h) for k in range(K) if k not in L for h in L):
            old, new = min(L, key=mean), max((k for k in range(K) if k not in L), key=mean)
            for k in [L[(t - 1) % M]] * (M - 1) + [old] * M + [new] * K:
                yield k
                t += 1
            L[L.index(old)] = new
        weak, level = min(L, key=mean), math.log(max(t, 3)) + 4 * math.log(math.log(max(t, 3)))
        B = [
            k for k in range(K) if k not in L and (not n[k] or kl_upper(mean(k), level / n[k]) >= mean(weak))
        ]
        for _ in range(M):
            k = L[t % M]
            if k == weak and B and uniform(2):
                k = B[uniform(len(B))]
            s[k] += (yield k)[0]
            n[k] += 1
            t += 1


def value(W, assignment):
    return sum(Fraction(W[i][k]) for i, k in enumerate(assignment))


def first_best(W, holding=None):
    """The first assignment of greatest value, among those that hold a pair if one is given."""
    every = itertools.permutations(range(len(W[0])), len(W))
    allowed = [pi for pi in every if all(W[i][k] > -math.inf for i, k in enumerate(pi))]
    allowed = [pi for pi in allowed if holding is None or pi[holding[0]] == holding[1]]
    return list(max(allowed, key=lambda pi: value(W, pi)))


def m_etc_elim(K, M, T, uniform):
    """A follower's C and homes are right only in its own place, and the homes also in the leader's."""
    me, M = yield from seating(K, uniform)
    homes, E = list(range(M)), [(i, k) for i in range(M) for k in range(K)]
    C = [[(i + u) % K for i in range(M)] for u in range(K)]
    s, pulls, W, n, p = [0] * K, [0] * K, [[0] * K for _ in range(M)], 0, 0
    while len(C) > 1:
        p += 1
        for pi in C:
            for _ in range(2**p):
                s[pi[me]] += (yield pi[me])[0]
                pulls[pi[me]] += 1
        n += 2**p
        eps = math.sqrt(math.log(2 * M**2 * K * T**2) / (2 * n))
        Q = max(1, math.ceil(-math.log2(eps / 10)))
        for i, pi in itertools.product(range(1, M), C):
            mine = min(math.floor(2**Q * Fraction(s[pi[me]], pulls[pi[me]])), 2**Q - 1)
            W[i][pi[i]] = (yield from send(me, i, 0, homes, mine, Q)) / 2**Q
        if me == 0:
            for pi in C:
                W[0][pi[0]] = s[pi[0]] / pulls[pi[0]]
            C = [first_best(W)]
            for i, k in list(E):
                pi = first_best(W, (i, k))
                if value(W, C[0]) - value(W, pi) > 2.2 * M * eps:
                    E.remove((i, k))
                elif not any(each[i] == k for each in C):
                    C.append(pi)
        width = math.ceil(math.log2(K))
        for i in range(1, M):
            size = yield from send(me, 0, i, homes, len(C), len(f"{M * K:b}"))
            arm = yield from send(me, 0, i, homes, C[0][0], width)
            if me == i:
                C = [[arm] * M for _ in range(size)]
                leaders = arm
        for i in range(1, M):
            for pi in C if me in (0, i) else ():
                read = yield from send(me, 0, i, homes, pi[i], width)
                pi[i] = read if me == i else pi[i]
            if me not in (0, i):
                yield from send(me, 0, i, homes, 0, width * len(C))
        homes = [leaders, *C[0][1:]] if me else C[0]
    while True:
        yield C[0][me]
