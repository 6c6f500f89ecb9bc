from pathlib import Path

FOLDER = Path(__file__).parent
FIRST = int((FOLDER / "first.txt").read_text())
STEP = int((FOLDER / "data/step.txt").read_text())


def joint_action(seat, t):
    return (FIRST + t // seat.options["stay"]) % 2, t // STEP % 2
