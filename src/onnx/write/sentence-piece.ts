/** A SentencePiece model, which a tokenizer's node holds in an attribute. */
import protobuf from 'protobufjs/minimal.js';

/** From SentencePiece's schema. A tag is a field's number, and the way in which its value is written. */
const tag = (field: number, wire: number): number => (field << 3) | wire;
const TAGS = {
  piece: tag(1, 2),
  text: tag(1, 2),
  score: tag(2, 5),
  type: tag(3, 0),
  normalizer: tag(3, 2),
  table: tag(2, 2),
};
const PIECE_TYPES = { normal: 1, unknown: 2, added: 4 };

export interface Piece {
  text: string;
  score: number;
  type: keyof typeof PIECE_TYPES;
}

/** `table` is the compiled map by which text is normalized. */
export function encodeSentencePiece(pieces: readonly Piece[], table: Uint8Array): Uint8Array {
  const writer = protobuf.Writer.create();
  for (const { text, score, type } of pieces) {
    writer.uint32(TAGS.piece).fork().uint32(TAGS.text).string(text);
    writer.uint32(TAGS.score).float(score).uint32(TAGS.type).uint32(PIECE_TYPES[type]).ldelim();
  }
  return writer.uint32(TAGS.normalizer).fork().uint32(TAGS.table).bytes(table).ldelim().finish();
}
