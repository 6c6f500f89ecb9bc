// Version 1 of docs/protocol.md, for a Problem A rule that plans one round at a time.
import { decode, encode } from "@msgpack/msgpack";
import zmq from "zeromq";

const product = (numbers) => numbers.reduce((a, b) => a * b, 1);

function readArray(bytes) {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  return Array.from({ length: bytes.length / 4 }, (_, place) => view.getInt32(4 * place, true));
}

function writeArray(values) {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, place) => bytes.writeInt32LE(value, 4 * place));
  return bytes;
}

function plan(seat, runs, feedback) {
  const played = readArray(feedback.rounds);
  const rewards = feedback.rewards.values();
  const arms = [];
  readArray(feedback.runs).forEach((number, place) => {
    const run = runs[number];
    // None in the first feedback, and then always the one round that was planned.
    if (played[place]) run.rule.observe(rewards.next().value);
    run.played += played[place];
    if (run.played < seat.horizon) arms.push(run.rule.choose(run.played + 1));
  });
  const stride = product(seat.actions.slice(seat.player + 1));
  return {
    type: "plan",
    turn: feedback.turn,
    rounds: writeArray(arms.map(() => 1)),
    actions: writeArray(arms.map((arm) => Math.floor(arm / stride) % seat.actions[seat.player])),
    expects: writeArray(arms),
  };
}

// Each run gets `new Rule(arms)`. Its `choose(t)` returns a joint arm, and `observe(reward)` follows.
export async function play(Rule) {
  const socket = new zmq.Pair();
  if (process.env.MPB_DIST_LINK_KEYS) {
    // A link over TCP has keys. This package cannot derive a public key, but Node can.
    const { curveKeys } = await import("./keys.js");
    Object.assign(socket, curveKeys(process.env.MPB_DIST_LINK_KEYS));
  }
  socket.connect(process.argv.at(-1));
  await socket.send(encode({ type: "hello", protocol: 1 }));
  let seat, runs;
  for await (const [frame] of socket) {
    const message = decode(frame);
    if (message.type === "stop") break;
    if (message.type !== "seat") {
      await socket.send(encode(plan(seat, runs, message)));
    } else if (message.problem !== "A") {
      await socket.send(encode({ type: "failure", message: "this player plays Problem A only", refused: true }));
    } else {
      seat = message;
      runs = seat.private_seeds.map(() => ({ played: 0, rule: new Rule(product(seat.actions)) }));
      await socket.send(encode({ type: "ready" }));
    }
  }
  socket.close();
}
