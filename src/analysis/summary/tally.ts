export class Tally {
  private readonly sums = new Map<string, number>();

  add(key: string, amount = 1): void {
    this.sums.set(key, (this.sums.get(key) ?? 0) + amount);
  }

  largestFirst(): Record<string, number> {
    return Object.fromEntries([...this.sums].sort(([a, x], [b, y]) => y - x || (a < b ? -1 : 1)));
  }
}
