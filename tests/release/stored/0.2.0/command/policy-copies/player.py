"""A player of protocol 2 that uses each key of that version, and fails on any key that it does not know.

It plans seven rounds of one action, under a floor. The action follows from all that it has been told.
"""

import struct
import sys

import msgpack
import zmq

SEAT = {"type", "protocol", "player", "actions", "problem", "horizon", "algorithm", "options"}
SEAT |= {"private_seeds", "shared_seeds"}
FEEDBACK = {"type", "turn", "runs", "rounds", "rewards"}


def read(data, code):
    return [value for (value,) in struct.iter_unpack("<" + code, data)]


def int32(values):
    return struct.pack(f"<{len(values)}i", *values)


def plan(seat, clocks, scores, feedback):
    assert feedback["type"] == "feedback_" + seat["problem"].lower()
    assert set(feedback) == (FEEDBACK | {"arms"} if seat["problem"] == "B" else FEEDBACK)
    rewards = read(feedback["rewards"], "d" if "rewards" in seat else "B")
    arms = read(feedback.get("arms", b""), "B")
    rounds, actions = [], []
    for run, played in zip(read(feedback["runs"], "i"), read(feedback["rounds"], "i"), strict=True):
        clocks[run] += played
        scores[run] += sum(reward > 0.5 for reward in rewards[:played]) + sum(arms[:played])
        rewards, arms = rewards[played:], arms[played:]
        if clocks[run] < seat["horizon"]:
            rounds.append(min(7, seat["horizon"] - clocks[run]))
            actions.append((scores[run] + clocks[run]) % seat["actions"][seat["player"]])
    return {
        "type": "plan",
        "turn": feedback["turn"],
        "rounds": int32(rounds),
        "periods": int32([1] * len(rounds)),
        "actions": int32(actions),
        "expects": int32([0 if action == 0 else -1 for action in actions]),
        "floors": struct.pack("<dd", -1, 0.75) * len(rounds),
        "unread": list(seat["options"]),
    }


socket = zmq.Context().socket(zmq.PAIR)
socket.connect(sys.argv[-1])
socket.send(msgpack.packb({"type": "hello", "protocol": 2}))
while (message := msgpack.unpackb(socket.recv()))["type"] != "stop":
    if message["type"] == "seat":
        seat = message
        assert set(seat) - {"rewards"} == SEAT and seat["protocol"] in (1, 2)
        clocks = [0] * len(seat["private_seeds"])
        scores = [
            own[0] + shared[0]
            for own, shared in zip(seat["private_seeds"], seat["shared_seeds"], strict=True)
        ]
        for _ in clocks[1:]:
            socket.send(msgpack.packb({"type": "building"}))
        socket.send(msgpack.packb({"type": "ready", "notices": ["a notice from the player"]}))
    else:
        socket.send(msgpack.packb(plan(seat, clocks, scores, message)))
