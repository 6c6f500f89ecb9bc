"""Results folders from the game in memory, which cost a small part of what real processes do."""

from html.parser import HTMLParser

from coordinator.engine import Engine
from mpb_dist import Experiment, load
from mpb_dist.core.transcript import writing
from mpb_dist.experiment import layout
from mpb_dist.experiment.layout import MANIFEST
from mpb_dist.experiment.stored import Manifest
from mpb_dist.results.summary import write_summary
from players.adapters import adapt
from players.loading import find
from tests.harness import order_for

HOSTILE_LABELS = [
    '<script>document.title="owned"</script>',
    '"><img src=x onerror=alert(1)>',
    "=1+1",
    "_hidden",
    r"a/b $\frac{x$ &amp;",
    "two\nlines",
    "Ωμέγα Жук 多臂 🎰",
]


def played(folder, *, runs=3, seed=1, policies=None, **keys):
    """`policies` maps a label to the classes that play in the place of the algorithm named."""
    experiment = Experiment(runs=runs, seed=seed, **keys)
    game = {"game": experiment.game, "horizon": experiment.horizon, "runs": runs, "seed": experiment.seed}
    for place, algorithm in enumerate(experiment.algorithms):
        kinds = (policies or {}).get(algorithm.label) or [
            find(algorithm.choice(player).name, None) for player in range(experiment.game.players)
        ]
        with writing(layout.transcript_path(folder, place, range(runs)), experiment.problem) as writer:
            order = order_for(options=algorithm.choice(0).options, **game)
            kinds = [kinds] * order.game.players if isinstance(kinds, type) else kinds
            players = [adapt(order.seat(player), kind, False) for player, kind in enumerate(kinds)]
            engine = Engine(order, writer.add)
            feedback = engine.opening()
            while feedback:
                feedback = engine.advance(
                    {player: players[player].answer(told) for player, told in feedback.items()}
                )
            totals = engine.totals
            writer.finish(totals.header(engine.exchanges, []), totals.curves, totals.series)
    (folder / MANIFEST).write_text(Manifest(experiment=experiment.record()).model_dump_json(), "utf-8")
    write_summary(folder, experiment)
    return load(folder)


def hostile(folder):
    algorithms = [{"name": "mkl-ucb", "label": label} for label in HOSTILE_LABELS]
    return played(folder, problem="A", actions=[2, 1], means=[0.2, 0.8], horizon=20, algorithms=algorithms)


class Page(HTMLParser):
    """A report's elements as (tag, attributes), and its pieces of text."""

    def __init__(self, folder):
        super().__init__()
        self.elements, self.texts = [], []
        self.feed((folder / "report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)

    @property
    def images(self):
        return {attributes["id"]: attributes["src"] for tag, attributes in self.elements if tag == "img"}
