#!/bin/sh
# Writes test/fixtures/sound: the tones of test/data/compressed-sound.test.ts in each format.
# Needs flac, lame, oggenc and opusenc.
set -e
cd "$(dirname "$0")/../test/fixtures/sound"

tones() {
  node -e '
    const tone = (at) => Math.sin((2 * Math.PI * (at % 2 ? 700 : 440) * (at >> 1)) / 16000);
    process.stdout.write(Buffer.from(Int16Array.from({ length: 16000 }, (_, at) => Math.round(8192 * tone(at))).buffer));
  '
}
as_flac='flac -sf --no-padding --no-seektable --force-raw-format --endian little --sign signed --channels 2 --bps 16 --sample-rate 16000'

tones | $as_flac --input-size 32000 -o tones.flac -
tones | $as_flac --input-size 32000 --ogg --serial-number 1 -o tones.oga -
tones | lame --quiet -r -s 16 -b 64 --id3v2-only --tt Tones - tones.mp3
tones | oggenc -Q -r -R 16000 -q 6 --serial 1 -o tones.ogg -
tones | opusenc --quiet --raw --raw-rate 16000 --bitrate 64 --padding 0 --serial 1 - tones.opus
