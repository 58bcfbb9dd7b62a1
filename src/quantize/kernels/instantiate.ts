/** Node has this global, but TypeScript describes it only together with the DOM. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new <Exports>(module: object) => { exports: Exports };
};

type ViewType<View> = new (memory: ArrayBuffer, at: number, length: number) => View;

export interface Instance<Kernels, ArrayName> {
  kernels: Kernels;
  view: <View>(type: ViewType<View>, name: ArrayName, length: number) => View;
}

/** Gives a compiled file of assembly/ a memory of its own. The file exports its kernels and its arrays' addresses. */
export function instantiate<Kernels, ArrayName extends string>(bytes: Uint8Array): Instance<Kernels, ArrayName> {
  type Data = Record<ArrayName, { value: number }> & { memory: { buffer: ArrayBuffer } };
  const { exports } = new WebAssembly.Instance<Kernels & Data>(new WebAssembly.Module(bytes));
  const data: Data = exports;
  return { kernels: exports, view: (type, name, length) => new type(data.memory.buffer, data[name].value, length) };
}
