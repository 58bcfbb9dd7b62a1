/** Above what real data needs. Each is checked from a header or a file's size, before memory is spent. */
export const DATA_LIMITS = {
  files: 2_000_000,
  /** In one .npz file. */
  arrays: 10_000,
  /** What is unpacked at once: one sample's array, or a whole array in Fortran order. */
  arrayBytes: 1e9,
  imagePixels: 100e6,
  textBytes: 250e6,
  /** Audio values in one sample. */
  frameLength: 10e6,
} as const;
