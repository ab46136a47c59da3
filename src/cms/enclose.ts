import { Buffer } from "node:buffer";
import { encodeLength } from "../asn1/ber.js";
import { CONSTRUCTED, constructedTag, Tag } from "../asn1/tags.js";
import * as der from "../asn1/writer.js";
import { inBlocks } from "./byte-stream.js";
import { MAX_CONTENT_BYTES } from "./message.js";

const PIECE_BYTES = 64 * 1024;
/** With room for a block of padding. */
const MAX_DEFINITE_BYTES = MAX_CONTENT_BYTES + 16;
const INDEFINITE = 0x80;

/** A constructed value around the content, with the members that come before it. */
export interface Layer {
  readonly tag: number;
  readonly before?: der.Parts;
}

export interface Enclosure {
  readonly type: string;
  /** The members of the message's body that come before the layers. */
  readonly leading: der.Parts;
  /** From the outermost. */
  readonly layers: readonly Layer[];
  readonly contentTag: number;
  /** The body's last members. They are asked for once the content has been read: a signature, or a GCM tag. */
  trailing(): Promise<der.Parts>;
}

function join(parts: der.Parts = []): Buffer {
  return Buffer.concat(parts.filter((part) => part !== undefined));
}

/**
 * Writes a message around its content. DER states each length first, so it is used while the content can be held;
 * a longer stream becomes BER with indefinite lengths, as RFC 5652 allows.
 */
export async function* enclose(
  content: AsyncIterable<Uint8Array>,
  enclosure: Enclosure,
): AsyncGenerator<Buffer> {
  const { type, leading, layers, contentTag } = enclosure;
  const outer: Layer[] = [
    { tag: Tag.SEQUENCE, before: [der.oid(type)] },
    { tag: constructedTag(0) },
    { tag: Tag.SEQUENCE, before: leading },
  ];
  const held: Buffer[] = [];
  let size = 0;
  for await (const piece of inBlocks(content, PIECE_BYTES)) {
    held.push(piece);
    const wasDefinite = size <= MAX_DEFINITE_BYTES;
    size += piece.length;
    if (size <= MAX_DEFINITE_BYTES) continue;
    if (wasDefinite) yield indefiniteStart([...outer, ...layers, { tag: contentTag | CONSTRUCTED }]);
    for (const waiting of held.splice(0)) yield der.octetString(waiting);
  }

  const trailing = join(await enclosure.trailing());
  if (size > MAX_DEFINITE_BYTES) {
    yield join([endMarkers(layers.length + 1), trailing, endMarkers(outer.length)]);
    return;
  }
  const inner = definiteStart([...layers, { tag: contentTag }], size);
  yield join([definiteStart(outer, inner.length + size + trailing.length), inner]);
  yield* held;
  yield trailing;
}

function definiteStart(layers: readonly Layer[], followingBytes: number): Buffer {
  return layers.reduceRight<Buffer>((inner, { tag, before }) => {
    const start = join([join(before), inner]);
    return join([Uint8Array.of(tag), encodeLength(start.length + followingBytes), start]);
  }, Buffer.alloc(0));
}

function indefiniteStart(layers: readonly Layer[]): Buffer {
  return join(layers.flatMap(({ tag, before = [] }) => [Uint8Array.of(tag, INDEFINITE), ...before]));
}

function endMarkers(count: number): Buffer {
  return Buffer.alloc(2 * count);
}
