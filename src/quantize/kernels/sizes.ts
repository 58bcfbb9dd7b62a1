/** The sizes of the kernels' arrays, in elements. Both TypeScript and AssemblyScript import them. */

/** Elements of a weight at a time: the arrays together fit a processor's second-level cache. */
export const TILE = 8192;

/** A panel is at most one block high. Its values stay in a processor's second-level cache while scales are tried. */
export const PANEL_ROWS = 256;
export const PANEL_COLUMNS = 512;
/** Not a power of two, or a column's cells would compete for the same few cache lines. */
export const PITCH = PANEL_COLUMNS + 16;

/** One for each pattern of a float's top 16 bits. */
export const BINS = 1 << 16;
