"""Results folders from the game in memory, which cost a small part of what real processes do."""

from html.parser import HTMLParser

from coordinator.engine import Engine
from mpb_dist import Experiment, load
from mpb_dist.core.arms import JointArms
from mpb_dist.core.limits import PAGE_ROUNDS
from mpb_dist.core.transcript import Trajectory, writing
from mpb_dist.experiment import layout
from mpb_dist.experiment.layout import MANIFEST
from mpb_dist.experiment.stored import Manifest
from mpb_dist.results.summary import write_summary
from players.loading import find
from tests.harness import order_for, play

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
    game = {
        key: getattr(experiment, key) for key in ("problem", "actions", "means", "horizon", "runs", "seed")
    }
    game["rewards"] = experiment.record().get("rewards")
    dtype = JointArms(experiment.actions).dtype
    for place, algorithm in enumerate(experiment.algorithms):
        kinds = [find(algorithm.choice(player).name, None) for player in range(len(experiment.actions))]
        outcome = play(
            (policies or {}).get(algorithm.label, kinds), options=algorithm.choice(0).options, **game
        )
        totals = Engine(order_for(**game)).totals
        with writing(layout.transcript_path(folder, place, range(runs)), experiment.problem) as writer:
            for run, whole in enumerate(outcome.trajectories):
                for start in range(0, experiment.horizon, PAGE_ROUNDS):
                    part = slice(start, start + PAGE_ROUNDS)
                    arms = whole.arms[part].astype(dtype)
                    page = Trajectory(start + 1, arms, whole.rewards[:, part], whole.stated[:, part])
                    totals.add(run, page)
                    writer.add(run, page)
            writer.finish(totals.header(outcome.exchanges, outcome.notices), totals.curves)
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
