"""Sources of policies, for the tests of how a class reaches the players. Each defines `Mine`."""

HELPERS = """
RATE = 0.25
def scaled(x): return RATE * x
"""

# Uses most of what a class can be made of, and fills several kinds of cache when it is played.
RICH = """
import abc, collections, contextlib, dataclasses, enum, functools, logging, math, os, random, sys, threading
import time, typing
import numpy as np
import helpers, mpb_dist

SCALE = 2 * 3
WEIGHTS = {"a": 1, "b": 2}
OVERRIDES = {}
PRIOR = np.arange(3.0)
LONG = list(range(2000))
MEMO, PASSED, SEEN, LOGS, STATS = {}, {}, [], np.zeros(9), {"calls": 0}
TABLE = None
log = logging.getLogger("study")

class Mode(enum.Flag):
    CALM = 1
    BOLD = 2

class Pair(typing.NamedTuple):
    left: int
    right: int = 2

@dataclasses.dataclass(frozen=True, slots=True)
class Frozen:
    rate: float = 0.5

@dataclasses.dataclass
class Config:
    size: int = 3
    seen: list = dataclasses.field(default_factory=list)
    @functools.cached_property
    def double(self): return 2 * self.size

class Meter:
    __slots__ = ("count",)
    def __init__(self): self.count = 1
    def tick(self): self.count += 1

class Box:
    def held(self, item: int) -> int: return item

CONFIG, FROZEN, METER = Config(), Frozen(), Meter()

def memoized(function):
    known = {}
    @functools.wraps(function)
    def wrapper(n):
        if n not in known:
            known[n] = function(n)
        return known[n]
    return wrapper

def adder(step):
    return lambda x: x + step

@memoized
def square(n): return n * n

@functools.cache
def factorial(n): return n * factorial(n - 1) if n else 1

@contextlib.contextmanager
def quietly():
    yield 1

def bonus(t, power=1, *, shift=0, memo={}):
    def inner(x: Pair) -> int: return x
    memo[t] = t
    return inner(t) ** power + shift + bonus.extra
bonus.extra = 0

def remember(store, key): store[key] = key

def table():
    global TABLE
    if TABLE is None:
        TABLE = [k * k for k in range(5)]
    return TABLE

def set_scale(value):
    global SCALE
    SCALE = value

add = adder(1)

class Base(mpb_dist.Policy, abc.ABC):
    rate: float = 0.5
    @abc.abstractmethod
    def kind(self): ...
    def inherited(self): return 1
    def overridden(self): return "base"

class Mine(Base):
    "A docstring."
    c = 1 / 2
    arm = 0
    twice = 1
    twice += 1
    low, high = 0, 1
    squares = [k * k for k in range(3)]
    by_mode = {Mode.CALM: 1, Pair(1): 2}
    halve = staticmethod(lambda x: x / 2)
    cache = {}
    counts = [0, 0]
    lazy = None
    made = 0
    last = None
    __secret = 4

    class Inner:
        depth = 1
        def deep(self): return self.depth

    def __init__(self, seat):
        super().__init__(seat)
        Mine.made += 1
        kind = type(self)
        kind.last = 1
        self.counts = list(self.counts)
    def kind(self): return "mine"
    def overridden(self): return "mine"
    @property
    def level(self): return self.__secret
    @level.setter
    def level(self, value): pass
    @functools.cached_property
    def once(self): return 5
    @staticmethod
    def static(): return 6
    @classmethod
    def shared(cls):
        if cls.lazy is None:
            cls.lazy = 7
        return cls.lazy
    @classmethod
    def configure(cls, c): cls.c = c
    @functools.lru_cache(maxsize=None)
    def cached(self, t): return t

    def act(self, t):
        import helpers as again
        assert t > 0, "rounds count from 1"
        self.arm = self.arm
        self.counts[0] += 1
        alias = self.cache
        alias[t] = MEMO.setdefault(t, t)
        remember(PASSED, t)
        SEEN.append(t)
        LOGS[t] = math.log(t)
        STATS["calls"] += 1
        METER.tick()
        # These share their names with attributes of the class, and change none of those.
        box, squares = Box(), self.squares.copy()
        box.rate = squares[0] = t
        log.debug("round %d", t)
        with quietly() as one:
            return [
                self.c, self.arm, self.rate, self.twice, self.high, self.squares, self.by_mode[Mode.CALM],
                self.halve(t), self.Inner().deep(), self.kind(), self.inherited(), self.overridden(),
                self.level, self.once, self.static(), self.shared(), self.cached(t), square(t),
                SCALE, list(WEIGHTS.items()), OVERRIDES.get("c"), PRIOR.tolist(), sum(LONG), table(),
                getattr(self, "added", 0), self.counts,
                factorial(t), bonus(t), add(t), helpers.scaled(t), again.RATE, CONFIG.double, CONFIG.size,
                FROZEN.rate, Config().size, (Mode.CALM | Mode.BOLD).value, Pair(1).right, Box().held(one),
                sorted(k for k in {"x", "y"} if k in {"x", "z"}),
            ]
Mine.late = 2
"""

# Each changes what RICH plays, and is given with the words by which a refusal names it.
CHANGES = {
    "Mine.c = 9": r"Mine.c is 9 here but 0.5",
    "Mine.configure(9)": r"Mine.c is 9 here but 0.5",
    "Mine.arm = 1": r"Mine.arm is 1 here but 0",
    "Mine.twice = 1": r"Mine.twice is 1 here but 2",
    "Mine.high = 5": r"Mine.high is 5",
    "Mine.rate = 1": r"Mine.rate is 1 here but 0.5",
    "Base.rate = 1": r"Mine.rate is 1 here but 0.5",
    "Mine.added = 1": r"Mine.added is 1 here but not set",
    "Mine._Mine__secret = 1": r"Mine.__secret is 1",
    "Mine.squares[1] = 9": r"Mine.squares\[1\] is 9",
    "Mine.counts = [9, 9]": r"Mine.counts\[0\] is 9",
    "del Mine.overridden": r"Mine.overridden has other code",
    "Mine.kind = lambda self: 'other'": r"Mine.kind has other code",
    "def kind(self): return 'other'\nMine.kind = kind": r"Mine.kind has other code",
    "Mine.kind = Mine.inherited": r"Mine.kind has other code",
    "Base.inherited = lambda self: 2": r"Mine.inherited has other code",
    "Mine.kind.__code__ = Base.inherited.__code__": r"Mine.kind has other code",
    "old = Mine.kind\nMine.kind = functools.wraps(old)(lambda self: old(self) * 2)": r"Mine.kind has other",
    "Mine.level = property(lambda self: 0)": r"Mine.level",
    "Mine.level = 0": r"Mine.level is 0",
    "Mine.static = staticmethod(lambda: 0)": r"Mine.static has other code",
    "Mine.shared = classmethod(lambda cls: 0)": r"Mine.shared has other code",
    "Mine.cached = lambda self, t: 0": r"Mine.cached is",
    "Mine.Inner.depth = 2": r"Inner.depth is 2",
    "Mine.Inner.deep = lambda self: 0": r"Inner.deep has other code",
    "class Other(Base):\n    rate = 3\nMine.__bases__ = (Other,)": r"Mine.rate is 3",
    "SCALE = 1": r"SCALE is 1 here but 6",
    "set_scale(1)": r"SCALE is 1 here but 6",
    "WEIGHTS['a'] = 5": r"WEIGHTS\['a'\] is 5",
    "WEIGHTS = {'b': 2, 'a': 1}": r"WEIGHTS has another value",
    "OVERRIDES['c'] = 5": r"OVERRIDES\['c'\] is 5 here but not set",
    "PRIOR[0] = 5": r"PRIOR is \[5.0",
    "LONG[1500] = 0": r"LONG has another value",
    "sum = len": r"sum is builtins.len here but not set",
    "square = abs": r"square is builtins.abs",
    "bonus.__defaults__ = (2,)": r"bonus.power is 2",
    "bonus.__kwdefaults__['shift'] = 2": r"bonus.shift is 2",
    "bonus.extra = 2": r"bonus.extra is 2",
    "add = adder(2)": r"step is 2 here but 1",
    "CONFIG.size = 9": r"CONFIG.size is 9",
    "FROZEN = Frozen(2)": r"FROZEN.* is 2",
    "Config.__init__.__defaults__ = (9, Config.__init__.__defaults__[1])": r"size is 9",
    "Box.held = lambda self, item: 0": r"Box.held has other code",
    "helpers.RATE = 9": r"RATE is 9 here but 0.25",
    "helpers.scaled = abs": r"helpers.scaled is builtins.abs",
}
