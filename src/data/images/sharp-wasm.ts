/** The build makes this a bundle of its own, in which sharp runs on its WebAssembly build of libvips. */
export { default as sharp } from 'sharp';
