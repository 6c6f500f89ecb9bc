// The rule of ../ucb.py: each joint arm once, then the first of greatest mean + sqrt(bits of t / pulls).
const ONE = 2 ** 20; // an index is a whole number of these parts

export class Ucb {
  constructor(arms) {
    this.sums = new Array(arms).fill(0);
    this.pulls = new Array(arms).fill(0);
  }

  // Every number here is below 2^52, where the whole part of a quotient or a square root is exact.
  index(arm, t) {
    const pulls = this.pulls[arm];
    const bits = 32 - Math.clz32(t);
    return Math.floor((ONE * this.sums[arm]) / pulls) + Math.floor(Math.sqrt(Math.floor((ONE * ONE * bits) / pulls)));
  }

  choose(t) {
    if (t <= this.pulls.length) return (this.chosen = t - 1);
    const indices = this.pulls.map((_, arm) => this.index(arm, t));
    return (this.chosen = indices.indexOf(indices.reduce((a, b) => Math.max(a, b))));
  }

  observe(reward) {
    this.sums[this.chosen] += reward;
    this.pulls[this.chosen] += 1;
  }
}
