/**
 * Reads the items of an encoded list attribute. protobufjs's decoder makes an object of each, which was most of the time that
 * a tree ensemble took to load.
 */
import protobuf from 'protobufjs/light.js';

export interface ListItems {
  readonly numbers: number[];
  readonly texts: string[];
}

/** The numbers of an attribute's fields. */
const FLOATS = 7;
const INTS = 8;
const STRINGS = 9;
/** The wire type of packed fields. */
const DELIMITED = 2;

function readInteger(reader: protobuf.Reader): number {
  const value: number | protobuf.Long = reader.int64();
  return typeof value === 'number' ? value : value.high * 2 ** 32 + (value.low >>> 0);
}

/** Takes the unpacked integers of one or two bytes from `start` on, which most are, and gives the place after them. */
function takeShortIntegers(bytes: Buffer, start: number, numbers: number[]): number {
  let at = start;
  while (bytes[at] === INTS << 3) {
    const low = bytes[at + 1];
    if (low < 128) numbers.push(low);
    else if (bytes[at + 2] < 128) numbers.push((low & 127) | (bytes[at++ + 2] << 7));
    else break;
    at += 2;
  }
  return at;
}

/** Throws when the bytes are damaged. */
export function listItems(attribute: Uint8Array): ListItems {
  const bytes = Buffer.from(attribute.buffer, attribute.byteOffset, attribute.length);
  const reader = protobuf.Reader.create(bytes);
  const numbers: number[] = [];
  const texts: string[] = [];
  for (; reader.pos < reader.len; reader.pos = takeShortIntegers(bytes, reader.pos, numbers)) {
    const tag = reader.uint32();
    const field = tag >>> 3;
    if (field === STRINGS) texts.push(reader.string());
    else if (field !== FLOATS && field !== INTS) reader.skipType(tag & 7);
    else {
      const end = (tag & 7) === DELIMITED ? reader.uint32() + reader.pos : reader.pos + 1;
      while (reader.pos < end) numbers.push(field === FLOATS ? reader.float() : readInteger(reader));
    }
  }
  return { numbers, texts };
}
