/** An AssemblyScript file, compiled by scripts/lib/kernels.mjs. */
declare module '*?wasm' {
  const bytes: Uint8Array;
  export default bytes;
}
