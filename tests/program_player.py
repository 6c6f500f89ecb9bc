"""A player for `command` entries: `program_player.py FLAW ADDRESS`. With the flaw `none` it keeps every rule.

It plans seven rounds at a time, and expects that its partners play action 0.
"""

import math
import os
import random
import struct
import subprocess
import sys
import time

import msgpack
import zmq

FLAW = sys.argv[1]
SLEEPER = [sys.executable, "-S", "-c", "import time; time.sleep(1000)"]


def read(data, code):
    return struct.unpack(f"<{len(data) // struct.calcsize(code)}{code}", data)


def int32(values):
    return struct.pack(f"<{len(values)}i", *values)


class Seat:
    taken = 0

    def __init__(self, seat):
        Seat.taken += 1
        self.seat = seat
        self.runs = [{"played": 0, "planned": 0, "sum": 0} for _ in seat["private_seeds"]]
        assert self.runs or FLAW != "empty seat"

    def plan(self, feedback):
        seat = self.seat
        counts = read(feedback["rounds"], "i")
        rewards = read(feedback["rewards"], "d" if "rewards" in seat and FLAW != "other rewards" else "B")
        assert len(rewards) == sum(counts)
        numbered = seat["problem"] != "collision" and math.prod(seat["actions"]) <= 10**6
        if FLAW == "withheld keys" and seat["problem"] == "collision":
            assert len(feedback["collisions"]) == len(rewards)
        for value in feedback.get("shown", {}).values():
            row = math.prod(value["shape"]) * (1 if value["type"] == "bool" else 8)
            assert len(value["values"]) == len(rewards) * row
        if seat["problem"] == "B" and not numbered:
            moves = read(feedback["arms"], "H" if max(seat["actions"]) >= 256 else "B")
            assert len(moves) == len(rewards) * (1 if FLAW == "no joint arms" else len(seat["actions"]))
        elif seat["problem"] == "B":
            wide = math.prod(seat["actions"]) >= 256 and FLAW != "many arms"
            assert len(read(feedback["arms"], "H" if wide else "B")) == len(rewards)
        trusts_plan = (FLAW, seat["problem"]) in (("broken expectation", "B"), ("page's end", "A"))
        trusts_plan |= FLAW == "shown values" and "shown" in seat
        open_runs = []
        for place, count in zip(read(feedback["runs"], "i"), counts, strict=True):
            run = self.runs[place]
            run["played"] += run["planned"] if trusts_plan else count
            run["sum"] += sum(rewards[:count])
            rewards = rewards[count:]
            run["planned"] = min(7, seat["horizon"] - run["played"])
            open_runs += [run] * bool(run["planned"])
        open_runs = open_runs[:1] if FLAW == "several runs" else open_runs
        actions = [self.action(run) for run in open_runs]
        stride = math.prod(seat["actions"][seat["player"] + 1 :]) if numbered else 0
        states = numbered or FLAW == "collisions"
        return {
            "type": "plan",
            "turn": feedback["turn"] + (f"problem {seat['problem']}" == FLAW),
            "rounds": int32([run["planned"] for run in open_runs]),
            "actions": int32(actions),
            "expects": int32([action * stride for action in actions]) if states else None,
        }

    def action(self, run):
        shift = {"several batches": Seat.taken > 1, "random": random.randrange(6)}.get(FLAW, 0)
        if FLAW == "pools runs":
            shift = int(sum(each["sum"] for each in self.runs if each is not run))
        owner = 1 if FLAW == "another place" else self.seat.get("player")
        count = self.seat.get("arms") or self.seat["actions"][owner]
        return (run["played"] + int(run["sum"]) + shift) % count


def misbehave(socket):
    """In round 8."""
    print("so far so good")
    if FLAW == "exits":
        sys.exit(4)
    if FLAW == "garbage":
        socket.send(b"\xc1 is no message")
    if FLAW == "daemon":
        subprocess.Popen(SLEEPER, start_new_session=True)
        os._exit(0)
    if FLAW == "hoards":
        subprocess.run([sys.executable, "-S", "-c", "import time; held = b'x' * 2**28; time.sleep(1000)"])
    if FLAW == "multiplies":
        children = [subprocess.Popen(["sleep", "1000"]) for _ in range(300)]
        children[0].wait()
    if FLAW == "hangs":
        subprocess.Popen(SLEEPER, start_new_session=True)
        time.sleep(1000)


def main():
    socket = zmq.Context().socket(zmq.PAIR)
    socket.connect(sys.argv[-1])
    socket.send(msgpack.packb({"type": "hello", "protocol": 99 if FLAW == "hello" else 3}))
    while (message := msgpack.unpackb(socket.recv()))["type"] != "stop":
        if message["type"] == "seat":
            seat = Seat(message)
            refusal = {"type": "failure", "message": "not today", "refused": True}
            must_sense = FLAW == "needs its rank" and message["problem"] == "collision"
            refuses = FLAW == "refuses" or (must_sense and not message["senses"])
            assert refuses or not must_sense or "player" in message
            socket.send(msgpack.packb(refusal if refuses else {"type": "ready"}))
        else:
            if message["turn"] == 2:
                misbehave(socket)
            socket.send(msgpack.packb(seat.plan(message)))
    print("stopped")
    if FLAW == "children":
        subprocess.Popen(SLEEPER, start_new_session=True)
    return int(FLAW == "stop")


if __name__ == "__main__":
    sys.exit(main())
