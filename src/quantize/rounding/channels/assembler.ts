/**
 * Turns formulas over four floats at a time into WebAssembly SIMD, which JavaScript has no other way to reach.
 * Every kernel is the same double loop, over a range of rows and over columns, around a list of assignments.
 */

/** Instructions that leave one vector on the stack. */
export type Vector = readonly number[];
export type Statement = readonly number[];
/** Statements for each vector of a row, alone or with some to run before and after the row. */
export type Formula = Statement[] | Record<'before' | 'each' | 'after', Statement[]>;
/** Runs over rows [start, end), at least one, and over the columns in the first `rowBytes` of each. */
export type Kernel = (start: number, end: number, rowBytes: number) => void;

/** Node has this global, but TypeScript describes it only together with the DOM. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: { [index: number]: Kernel; memory: { buffer: ArrayBuffer } } };
};

const OP = {
  loop: 0x03,
  end: 0x0b,
  branchIf: 0x0d,
  get: 0x20,
  set: 0x21,
  tee: 0x22,
  load: 0x28,
  loadHalf: 0x2f,
  store: 0x36,
  int: 0x41,
  below: 0x49,
  add: 0x6a,
  mul: 0x6c,
  shiftLeft: 0x74,
  shiftRight: 0x76,
};
const TYPE = { int: 0x7f, vector: 0x7b, nothing: 0x40, function: 0x60 };
const SECTION = { types: 1, functions: 3, memories: 5, exports: 7, code: 10 };
const LOCAL = { row: 0, end: 1, rowBytes: 2, column: 3, cell: 4, address: 5, firstVariable: 6 };
const VARIABLES = 2;
const HEADER = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const PAGE_BYTES = 1 << 16;
const VECTOR_BYTES = 16;

/** LEB128 for a number that is not negative. It reads the same whether it is taken as signed or not. */
function leb(value: number): number[] {
  return value < 0x40 ? [value] : [(value & 0x7f) | 0x80, ...leb(value >> 7)];
}

const sized = (bytes: readonly number[]): number[] => [...leb(bytes.length), ...bytes];
const list = (items: readonly (readonly number[])[]): number[] => [...leb(items.length), ...items.flat()];
const int = (value: number): number[] => [OP.int, ...leb(value)];
const simd = (code: number): number[] => [0xfd, ...leb(code)];
const operation =
  (code: number) =>
  (...operands: Vector[]): Vector => [...operands.flat(), ...simd(code)];

const swizzle = operation(0x0e);
const or = operation(0x50);
const shiftPairsRight = operation(0xcd);
export const below = operation(0x43);
export const and = operation(0x4e);
/** Ties go to even. */
export const nearest = operation(0x6a);
export const abs = operation(0xe0);
export const add = operation(0xe4);
export const sub = operation(0xe5);
export const mul = operation(0xe6);
export const div = operation(0xe7);
export const min = operation(0xea);
export const max = operation(0xeb);

/** Of whole numbers, with the low 16 bits right. The exact conversion takes several instructions on x86. */
export function toInteger(whole: Vector): Vector {
  return add(whole, constant(1.5 * 2 ** 23));
}

export function constant(value: number): Vector {
  return bits(new Float32Array(4).fill(value));
}

function bits({ buffer }: ArrayBufferView): Vector {
  return [...simd(0x0c), ...new Uint8Array(buffer)];
}

export interface Place {
  get: Vector;
  set(value: Vector): Statement;
}

export function variable(index: 0 | 1): Place {
  const local = LOCAL.firstVariable + index;
  return { get: [OP.get, local], set: (value) => [...value, OP.set, local] };
}

/** An array at byte `offset` with a number for each column or each cell, or with a whole vector for each row. */
export function array(offset: number, per: 'column' | 'cell' | 'row'): Place {
  const index = [OP.get, LOCAL[per], ...(per === 'row' ? [...int(VECTOR_BYTES), OP.mul] : [])];
  const where = [2, ...leb(offset)];
  return { get: [...index, ...simd(0x00), ...where], set: (value) => [...index, ...value, ...simd(0x0b), ...where] };
}

/** Stores the low four bits of integers, two cells to a byte, in an array at byte `offset`. It overwrites `integers`. */
export function storeNibbles(offset: number, integers: Place): Statement {
  const paired = or(integers.get, shiftPairsRight(integers.get, int(28)));
  const firstBytes = bits(Uint8Array.of(0, 8, ...new Uint8Array(14)));
  return [
    ...integers.set(and(integers.get, bits(new Int32Array(4).fill(15)))),
    ...[OP.get, LOCAL.cell, ...int(3), OP.shiftRight],
    ...[...swizzle(paired, firstBytes), ...simd(0x59), 0, ...leb(offset), 0],
  ];
}

/** Stores the low byte of each integer in an array at byte `offset`. */
export function storeBytes(offset: number, integers: Vector): Statement {
  const lowBytes = swizzle(integers, bits(Uint8Array.of(0, 4, 8, 12, ...new Uint8Array(12))));
  return [OP.get, LOCAL.cell, ...int(2), OP.shiftRight, ...lowBytes, ...simd(0x5a), 0, ...leb(offset), 0];
}

/** Widens a range to hold `value`. NaN or infinity makes its low end NaN. */
export function widen(low: Place, high: Place, value: Vector): Statement[] {
  // These min and max pass over NaN. x − x is NaN for NaN and for infinity, and stays in the sum.
  return [low.set(add(min(low.get, value), sub(value, value))), high.set(max(high.get, value))];
}

/** For each float of the array of cells at byte `cells`, adds 1 to the count at `counts` that its top 16 bits index. */
export function countByTopBits(cells: number, counts: number): Statement {
  return [0, 1, 2, 3].flatMap((lane) => [
    ...[OP.get, LOCAL.cell, OP.loadHalf, 1, ...leb(cells + 4 * lane + 2), ...int(2), OP.shiftLeft],
    ...[OP.tee, LOCAL.address, OP.get, LOCAL.address, OP.load, 2, ...leb(counts)],
    ...[...int(1), OP.add, OP.store, 2, ...leb(counts)],
  ]);
}

/** The current row's number in an array at byte `offset`. */
export function ofRow(offset: number): Vector {
  return [OP.get, LOCAL.row, ...int(4), OP.mul, ...simd(0x09), 2, ...leb(offset)];
}

/** Compiles kernels that share one memory, whose rows are `pitchBytes` apart or follow one another without a gap. */
export function assemble(
  kernels: readonly Formula[],
  pitchBytes: number | 'packed',
  memoryBytes: number,
): { memory: ArrayBuffer; kernels: Kernel[] } {
  const section = (id: number, items: readonly (readonly number[])[]): number[] => [id, ...sized(list(items))];
  const exported = (name: string, kind: number, index: number): number[] => [
    ...sized([...Buffer.from(name)]),
    kind,
    index,
  ];
  const bytes = [
    ...HEADER,
    ...section(SECTION.types, [[TYPE.function, ...sized([TYPE.int, TYPE.int, TYPE.int]), 0]]),
    ...section(
      SECTION.functions,
      kernels.map(() => [0]),
    ),
    ...section(SECTION.memories, [[0, ...leb(Math.ceil(memoryBytes / PAGE_BYTES))]]),
    ...section(SECTION.exports, [exported('memory', 2, 0), ...kernels.map((_, at) => exported(String(at), 0, at))]),
    ...section(
      SECTION.code,
      kernels.map((formula) => sized(functionOf(formula, pitchBytes))),
    ),
  ];
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.from(bytes)));
  return { memory: exports.memory.buffer, kernels: kernels.map((_, at) => exports[at]!) };
}

function functionOf(formula: Formula, pitchBytes: number | 'packed'): number[] {
  const { before, each, after } = Array.isArray(formula) ? { before: [], each: formula, after: [] } : formula;
  const pitch = pitchBytes === 'packed' ? [OP.get, LOCAL.rowBytes] : int(pitchBytes);
  const loop = (counter: number, step: number, limit: number, body: readonly number[]): number[] => [
    ...[OP.loop, TYPE.nothing, ...body],
    ...[OP.get, counter, ...int(step), OP.add, OP.tee, counter],
    ...[OP.get, limit, OP.below, OP.branchIf, 0, OP.end],
  ];
  const findCell = [OP.get, LOCAL.row, ...pitch, OP.mul, OP.get, LOCAL.column, OP.add, OP.set, LOCAL.cell];
  const overColumns = loop(LOCAL.column, VECTOR_BYTES, LOCAL.rowBytes, [...findCell, ...each.flat()]);
  return [
    ...list([
      [3, TYPE.int],
      [VARIABLES, TYPE.vector],
    ]),
    ...loop(LOCAL.row, 1, LOCAL.end, [
      ...int(0),
      OP.set,
      LOCAL.column,
      ...before.flat(),
      ...overColumns,
      ...after.flat(),
    ]),
    OP.end,
  ];
}
