/** The loops over every element of a panel, and the memory that they work in. */
import {
  abs,
  add,
  and,
  array,
  assemble,
  below,
  constant,
  div,
  max,
  min,
  mul,
  nearest,
  ofRow,
  storeNibbles,
  sub,
  toInteger,
  variable,
  type Kernel,
  type Place,
  type Statement,
  type Vector,
} from '../channels/assembler';

/** A panel is at most one block high. Its values stay in a processor's second-level cache while scales are tried. */
export const PANEL_ROWS = 256;
export const PANEL_COLUMNS = 512;
/** Not a power of two, or a column's cells would compete for the same few cache lines. */
export const PITCH = PANEL_COLUMNS + 16;

const OF_COLUMN = [
  'lows',
  'highs',
  'scales',
  'inverses',
  'zeroPoints',
  'minimum',
  'maximum',
  'lowest',
  'highest',
  'sums',
  'energies',
] as const;
const OF_CELL = ['values', 'residuals', 'codes'] as const;
type ArrayName = (typeof OF_COLUMN)[number] | (typeof OF_CELL)[number] | 'rowFactors' | 'nibbles';

const LENGTHS = new Map<ArrayName, number>([
  ['rowFactors', PANEL_ROWS],
  ['nibbles', (PITCH * PANEL_ROWS) / 8],
  ...OF_COLUMN.map((name) => [name, PITCH] as const),
  ...OF_CELL.map((name) => [name, PITCH * PANEL_ROWS] as const),
]);
const OFFSETS = new Map<ArrayName, number>();
let memoryBytes = 0;
for (const [name, length] of LENGTHS) {
  OFFSETS.set(name, memoryBytes);
  memoryBytes += 4 * length;
}

/** How numbers in units of the scale become levels, and levels the bits that are stored. */
interface Levels {
  nearest(clamped: Vector): Vector;
  code(level: Vector, zeroPoint: Vector): Vector;
}

const LEVELS = {
  integer: { nearest, code: add },
  /** 0, 0.5, 1, 1.5, 2, 3, 4 and 6, with a sign. */
  float4: {
    nearest(clamped) {
      // The bits of infinity mask the exponent. Beside this shift, float32 has room for just one bit of mantissa.
      const shift = mul(max(and(clamped, constant(Infinity)), constant(1)), constant(1.5 * 2 ** 22));
      return sub(add(clamped, shift), shift);
    },
    code(level) {
      const size = abs(level);
      const magnitude = min(min(add(size, size), add(size, constant(2))), add(mul(size, constant(0.5)), constant(4)));
      return add(magnitude, and(below(level, constant(0)), constant(8)));
    },
  },
} satisfies Record<string, Levels>;
export type LevelKind = keyof typeof LEVELS;

export interface Kernels {
  floats(name: Exclude<ArrayName, 'codes' | 'nibbles'>): Float32Array;
  /** In the low bits. */
  codes: Int32Array;
  /** The low four bits of each code, packed along the rows. */
  nibbles: Uint8Array;
  /** Widens `lows` and `highs`. */
  range: Kernel;
  /** Over one row: works out what the other kernels need of new `scales` and `zeroPoints`. */
  adopt: Kernel;
  /** Adds each squared rounding error, in units of the scale and times its row's factor, to `sums`. */
  errorByRow: Kernel;
  /** The same, times the size of the value. */
  errorBySize: Kernel;
  /** Fills `codes` and `residuals`, and adds the squares of residuals to `sums` and of values to `energies`. */
  round: Kernel;
  /** Adds each residual, times its row's factor, to `sums`. */
  carry: Kernel;
}

export function compileKernels(kind: LevelKind): Kernels {
  const levels: Levels = LEVELS[kind];
  const column = (name: (typeof OF_COLUMN)[number]): Place => array(OFFSETS.get(name)!, 'column');
  const cell = (name: (typeof OF_CELL)[number]): Place => array(OFFSETS.get(name)!, 'cell');
  const [value, residual, factor] = [cell('values').get, cell('residuals'), ofRow(OFFSETS.get('rowFactors')!)];
  const [lows, highs, sums, energies] = [column('lows'), column('highs'), column('sums'), column('energies')];
  const [a, b] = [variable(0), variable(1)];
  const clamped = (units: Vector): Vector => min(max(units, column('lowest').get), column('highest').get);
  const errorTimes = (weight: Vector): Statement[] => [
    a.set(mul(value, column('inverses').get)),
    b.set(clamped(a.get)),
    a.set(sub(a.get, levels.nearest(b.get))),
    sums.set(add(sums.get, mul(weight, mul(a.get, a.get)))),
  ];

  const formulas = [
    [lows.set(min(lows.get, value)), highs.set(max(highs.get, value))],
    [
      column('inverses').set(div(constant(1), column('scales').get)),
      column('lowest').set(sub(column('minimum').get, column('zeroPoints').get)),
      column('highest').set(sub(column('maximum').get, column('zeroPoints').get)),
    ],
    errorTimes(factor),
    errorTimes(abs(value)),
    [
      // It divides, as QuantizeLinear does; multiplying by the inverse can land on the other side of a tie.
      a.set(clamped(div(value, column('scales').get))),
      a.set(levels.nearest(a.get)),
      b.set(toInteger(levels.code(a.get, column('zeroPoints').get))),
      cell('codes').set(b.get),
      storeNibbles(OFFSETS.get('nibbles')!, b),
      b.set(sub(value, mul(a.get, column('scales').get))),
      residual.set(b.get),
      sums.set(add(sums.get, mul(b.get, b.get))),
      energies.set(add(energies.get, mul(value, value))),
    ],
    [sums.set(add(sums.get, mul(factor, residual.get)))],
  ];
  const { memory, kernels } = assemble(formulas, 4 * PITCH, memoryBytes);
  const [range, adopt, errorByRow, errorBySize, round, carry] = kernels;
  return {
    floats: (name) => new Float32Array(memory, OFFSETS.get(name), LENGTHS.get(name)),
    codes: new Int32Array(memory, OFFSETS.get('codes'), LENGTHS.get('codes')),
    nibbles: new Uint8Array(memory, OFFSETS.get('nibbles'), (PITCH * PANEL_ROWS) / 2),
    range: range!,
    adopt: adopt!,
    errorByRow: errorByRow!,
    errorBySize: errorBySize!,
    round: round!,
    carry: carry!,
  };
}
