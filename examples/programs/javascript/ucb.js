import { play } from "./protocol.js";
import { Ucb } from "./rule.js";

await play(Ucb);
