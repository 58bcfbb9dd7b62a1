/** The WebAssembly decoders. The build makes this a bundle of its own, which is loaded for the first compressed file. */
import { FLACDecoder } from '@wasm-audio-decoders/flac';
import { OggVorbisDecoder } from '@wasm-audio-decoders/ogg-vorbis';
import { MPEGDecoder } from 'mpg123-decoder';
import { OggOpusDecoder } from 'ogg-opus-decoder';
import type { Codec } from './sound-header';

export interface Decoded {
  channelData: Float32Array[];
  errors: { message: string }[];
}

/** Takes a file's bytes in pieces of any size. */
export interface Decoder {
  ready: Promise<void>;
  decode(bytes: Uint8Array): Promise<Decoded> | Decoded;
  flush?(): Promise<Decoded>;
}

export const DECODERS: Record<Codec, new () => Decoder> = {
  FLAC: FLACDecoder,
  MP3: MPEGDecoder,
  Vorbis: OggVorbisDecoder,
  Opus: OggOpusDecoder,
};
