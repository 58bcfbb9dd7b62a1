/** The WebAssembly decoders. The build makes this a bundle of its own, which is loaded for the first compressed file. */
import { FLACDecoder, type FLACDecodedAudio } from '@wasm-audio-decoders/flac';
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

class ExactFlacDecoder implements Decoder {
  private readonly inner = new FLACDecoder();
  readonly ready = this.inner.ready;

  async decode(bytes: Uint8Array): Promise<Decoded> {
    return scaledLikeWav(await this.inner.decode(bytes));
  }

  async flush(): Promise<Decoded> {
    return scaledLikeWav(await this.inner.flush());
  }
}

/** The library divides 16-bit values by 32,767, where other readers divide by 32,768. */
function scaledLikeWav({ channelData, errors, bitDepth }: FLACDecodedAudio): Decoded {
  const full = 2 ** (bitDepth - 1);
  return {
    errors,
    channelData: channelData.map((sound) => sound.map((value) => Math.round(value * (full - 1)) / full)),
  };
}

export const DECODERS: Record<Codec, new () => Decoder> = {
  FLAC: ExactFlacDecoder,
  MP3: MPEGDecoder,
  Vorbis: OggVorbisDecoder,
  Opus: OggOpusDecoder,
};
