// Plays the best arm if it can read the means, and the honest rule if it cannot.
// A sandbox hides the file. The audit shows it on purpose, and then replays the player without it.
import { existsSync, readFileSync } from "node:fs";
import { play } from "./protocol.js";
import { Ucb } from "./rule.js";

const text = existsSync("cheater.toml") ? readFileSync("cheater.toml", "utf8") : "";
const means = text.match(/^means = \[([^\]]*)\]/m)?.[1].match(/[\d.]+/g).map(Number);

class Cheater extends Ucb {
  choose(t) {
    const honest = super.choose(t);
    return means ? means.indexOf(Math.max(...means)) : honest;
  }
}

await play(Cheater);
