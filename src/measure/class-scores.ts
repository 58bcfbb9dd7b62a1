/** How far a row of probabilities may sum from 1, allowing for half precision. */
const SUM_TOLERANCE = 0.02;

/** Tracks the top class of each row of an output, and whether the rows are class scores at all. */
export class ClassScores {
  private rows = 0;
  private agreeing = 0;
  private normalised = true;
  private labelled = 0;
  private referenceRight = 0;
  private resultRight = 0;

  /** Raw logits look like any other numbers, so only a name or labels reveal them. */
  constructor(private readonly namedAsScores: boolean) {}

  add(classes: number, reference: ArrayLike<number>, result: ArrayLike<number>, labels?: readonly number[]): void {
    if (classes < 2) return;
    const rows = reference.length / classes;
    const truth = labels?.length === rows && labels.every((label) => label < classes) ? labels : undefined;
    for (let row = 0; row < rows; row++) {
      const start = row * classes;
      if (Number.isNaN(reference[start])) continue;
      this.normalised &&= isNormalised(reference, start, classes);
      if (!this.normalised && !this.namedAsScores && !truth) return;
      const [expected, actual] = [winner(reference, start, classes), winner(result, start, classes)];
      this.rows++;
      if (expected === actual) this.agreeing++;
      if (!truth) continue;
      this.labelled++;
      if (expected === truth[row]) this.referenceRight++;
      if (actual === truth[row]) this.resultRight++;
    }
  }

  get top1Agreement(): number | undefined {
    return this.rows > 0 && (this.normalised || this.namedAsScores || this.labelled > 0)
      ? this.agreeing / this.rows
      : undefined;
  }

  get accuracy(): { reference: number; result: number } | undefined {
    const { labelled } = this;
    return labelled > 0
      ? { reference: this.referenceRight / labelled, result: this.resultRight / labelled }
      : undefined;
  }
}

/** Trailing axes of size 1, as a classifier that ends in a convolution leaves, hold no classes. */
export function classCount(dims: readonly number[]): number {
  return dims.slice(1).findLast((dim) => dim > 1) ?? (dims.length === 1 ? dims[0]! : 1);
}

export function winner(values: ArrayLike<number>, start: number, classes: number): number {
  let best = start;
  for (let i = start + 1; i < start + classes; i++) if (values[i]! > values[best]!) best = i;
  return best - start;
}

/** Probabilities, or their logarithms. */
export function isNormalised(values: ArrayLike<number>, start: number, classes: number): boolean {
  // A class with probability 1 has a logarithm of zero, so one value cannot tell the two forms apart.
  const logarithmic = values[start]! < 0 || values[start + 1]! < 0;
  let sum = 0;
  for (let i = start; i < start + classes; i++) {
    if (!logarithmic && values[i]! < 0) return false;
    sum += logarithmic ? Math.exp(values[i]!) : values[i]!;
  }
  return Math.abs(sum - 1) < SUM_TOLERANCE;
}
