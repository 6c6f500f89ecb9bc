"""What players print is kept, up to a size."""

import os

import mpb_dist
from mpb_dist.launch.output import KEPT_BYTES, Output
from tests.support import write


def test_each_file_has_what_was_printed_in_its_batch_or_its_two_ends(tmp_path):
    reading, writing = os.pipe()
    output = Output(os.fdopen(reading, "rb"))
    flood = b"".join(b"%07d\n" % line for line in range(KEPT_BYTES // 4))
    write(tmp_path / "silent", "of an earlier try")
    with os.fdopen(writing, "wb") as pipe:
        pipe.write(b"at import\n")
        for name, printed in {"first": b"\xff as it is\n", "silent": b"", "flood": flood}.items():
            output.begin(tmp_path / name)
            pipe.write(printed)
            pipe.flush()
        output.save()
    assert (tmp_path / "first").read_bytes() == b"at import\n\xff as it is\n"
    assert not (tmp_path / "silent").exists()
    half, gap = KEPT_BYTES // 2, b"\n[1,048,576 bytes are left out here]\n"
    assert (tmp_path / "flood").read_bytes() == flood[:half] + gap + flood[-half:]
    assert output.last().endswith("  0262142\n  0262143")


def test_the_results_keep_each_players_output_apart(tmp_path):
    policy = """
        import sys, mpb_dist

        class Loud(mpb_dist.Policy):
            def act(self, t):
                print(self.seat.player, t, file=[sys.stdout, sys.stderr][t % 2])
                return 0
    """
    loud = f"{write(tmp_path / 'loud.py', policy)}:Loud"
    algorithms = [{"players": [loud, "mkl-ucb", loud]}]
    game = mpb_dist.Experiment(
        problem="A", actions=[1, 2, 1], means=[0.1, 0.2], horizon=3, runs=1, algorithms=algorithms
    )
    results = mpb_dist.run(game, sandbox="none")
    assert {path.name: path.read_text() for path in (results.folder / "output").iterdir()} == {
        "algorithm-0-runs-0-0-player-0.txt": "0 1\n0 2\n0 3\n",
        "algorithm-0-runs-0-0-player-2.txt": "2 1\n2 2\n2 3\n",
    }
