import bytes from './assembly/tile?wasm';
import { instantiate } from './instantiate';
import { BINS, TILE } from './sizes';

/** assembly/tile.ts says what they do. */
interface Kernels {
  widenColumns(rows: number, rowBytes: number, counted: boolean): void;
  rangeOfRows(rows: number, rowBytes: number): void;
  round(end: number): void;
}
type Floats = 'values' | 'scales' | 'zeroPoints' | 'lows' | 'highs';

interface Tile extends Record<Floats, Float32Array> {
  kernels: Kernels;
  /** `values`, once rounded. */
  levels: Int32Array;
  bytes: Int8Array;
  counts: Uint32Array;
}

let tile: Tile | undefined;

/** A thread has one tile, so a caller fills what it needs and is done with it before it returns. */
export function sharedTile(): Tile {
  if (tile) return tile;
  const { kernels, view } = instantiate<Kernels, Floats | 'bytes' | 'counts'>(bytes);
  return (tile = {
    kernels,
    values: view(Float32Array, 'values', TILE),
    scales: view(Float32Array, 'scales', TILE),
    zeroPoints: view(Float32Array, 'zeroPoints', TILE),
    lows: view(Float32Array, 'lows', TILE),
    highs: view(Float32Array, 'highs', TILE),
    levels: view(Int32Array, 'values', TILE),
    bytes: view(Int8Array, 'bytes', TILE),
    counts: view(Uint32Array, 'counts', BINS),
  });
}
