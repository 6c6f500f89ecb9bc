"""A player written from docs/protocol.md alone, with none of mpb-dist's code.

It repeats the pattern (0, 1, ..., its last action) for seven rounds at a time, shifted by its rewards so far.
In Problem B it expects joint arm 0 in each pattern's first move. At the end it prints all that it was told.
It speaks version 1, unless the first of two arguments is 2: then it reads floats too, and sets floors.
"""

import json
import math
import struct
import sys

import msgpack
import zmq

VERSION = 2 if sys.argv[1:-1] == ["2"] else 1


def read(data, code):
    return list(struct.unpack(f"<{len(data) // struct.calcsize(code)}{code}", data))


def int32(values):
    return struct.pack(f"<{len(values)}i", *values)


def answer(seat, told, feedback):
    arm_count = math.prod(seat["actions"])
    rewards = read(feedback["rewards"], "d" if "rewards" in seat else "B")
    arms = read(feedback.get("arms", b""), "B" if arm_count < 256 else "H" if arm_count < 65536 else "I")
    count = seat["actions"][seat["player"]]
    rounds, periods, actions, expects = [], [], [], []
    for run, played in zip(read(feedback["runs"], "i"), read(feedback["rounds"], "i"), strict=True):
        told[run]["rewards"] += rewards[:played]
        told[run]["arms"] += arms[:played]
        rewards, arms = rewards[played:], arms[played:]
        if left := seat["horizon"] - len(told[run]["rewards"]):
            rounds.append(min(7, left))
            periods.append(count)
            actions += [(move + int(sum(told[run]["rewards"]))) % count for move in range(count)]
            expects += [0] + [-1] * (count - 1)
    plan = {"rounds": rounds, "periods": periods, "actions": actions, "expects": expects}
    plan = {"type": "plan", "turn": feedback["turn"], **{key: int32(plan[key]) for key in plan}}
    return plan if VERSION == 1 else {**plan, "floors": struct.pack("<dd", -2, 1) * len(rounds)}


def main():
    socket = zmq.Context().socket(zmq.PAIR)
    socket.connect(sys.argv[-1])
    socket.send(msgpack.packb({"type": "hello", "protocol": VERSION}))
    while (message := msgpack.unpackb(socket.recv()))["type"] != "stop":
        if message["type"] == "seat":
            seat, told = message, [{"rewards": [], "arms": []} for _ in message["private_seeds"]]
            socket.send(msgpack.packb({"type": "ready"}))
        else:
            socket.send(msgpack.packb(answer(seat, told, message)))
    print(json.dumps(told))


if __name__ == "__main__":
    main()
