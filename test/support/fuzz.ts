import fc from "fast-check";
import { type DerElement, readDer } from "../../src/asn1/reader.js";
import { DerError } from "../../src/asn1/tags.js";
import * as der from "../../src/asn1/writer.js";
import { GatewayError } from "../../src/common/errors.js";

/** `npm run fuzz` sets this. It multiplies every reader's runs, and turns on the limit on CPU time. */
const scale = Number(process.env.FUZZ_SCALE ?? 1);
const MAX_CPU_MICROSECONDS = 2_000_000;

type Mutation = (input: Buffer) => Buffer;

const place = fc.noBias(fc.nat());
const octet = fc.oneof(fc.constantFrom(0, 1, 0x1f, 0x30, 0x7f, 0x80, 0x84, 0xff), fc.nat(255));
const octets = fc.array(octet, { maxLength: 12 }).map((values) => Buffer.from(values));

const byteMutation: fc.Arbitrary<Mutation> = fc
  .tuple(place, fc.constantFrom(0, 1, 1, 1, 4, Infinity), octets)
  .map(([position, removed, inserted]) => (input) => {
    const at = position % (input.length + 1);
    const replacement = removed === 1 ? inserted.subarray(0, 1) : inserted;
    return Buffer.concat([input.subarray(0, at), replacement, input.subarray(at + removed)]);
  });

/** The members of a constructed value, or the DER inside an OCTET STRING. */
function membersOf(element: DerElement): DerElement[] {
  try {
    return element.isConstructed ? element.children(element.tag) : [readDer(element.content)];
  } catch {
    return [];
  }
}

function flatten(element: DerElement, depth = 0): DerElement[] {
  return [element, ...(depth < 24 ? membersOf(element) : []).flatMap((member) => flatten(member, depth + 1))];
}

type Edit = (target: DerElement, other: DerElement, noise: Buffer) => Buffer;

const EDITS: readonly Edit[] = [
  () => Buffer.alloc(0),
  (target) => Buffer.concat([target.der, target.der]),
  (target) => Buffer.concat(Array(target.der.length < 200 ? 300 : 3).fill(target.der)),
  (target) => der.element(target.tag, []),
  (target) => Array.from({ length: 200 }).reduce<Buffer>((inner) => der.sequence([inner]), target.der),
  (_, other) => other.der,
  (target, other) => der.element(other.tag, [target.content]),
  (target, _, noise) => der.element(target.tag, [noise]),
  (target, _, noise) => der.element(target.tag, [target.content, noise]),
  (target, _, noise) => der.element(target.tag, [Buffer.alloc(5000, noise[0] ?? 0xff)]),
];

/** Changes one value and mends the lengths around it, so that the reader gets past the outer layers. */
const valueMutation: fc.Arbitrary<Mutation> = fc
  .tuple(place, place, fc.constantFrom(...EDITS), octets)
  .map(([targetPlace, otherPlace, edit, noise]) => (input) => {
    let root: DerElement;
    try {
      root = readDer(input);
    } catch {
      return input;
    }
    const all = flatten(root);
    const [target, other] = [all[targetPlace % all.length], all[otherPlace % all.length]];
    const offsetOf = (element: DerElement): number => element.der.byteOffset;
    const rebuild = (element: DerElement): Buffer => {
      const distance = offsetOf(target) - offsetOf(element);
      if (distance === 0) return edit(target, other, noise);
      if (distance < 0 || distance >= element.der.length) return element.der;
      return der.element(element.tag, membersOf(element).map(rebuild));
    };
    return rebuild(root);
  });

/** Valid inputs with one to three faults each. */
export function mutationsOf(samples: readonly Uint8Array[]): fc.Arbitrary<Buffer> {
  const mutation = fc.oneof({ arbitrary: valueMutation, weight: 3 }, { arbitrary: byteMutation, weight: 1 });
  return fc
    .tuple(fc.constantFrom(...samples), fc.array(mutation, { minLength: 1, maxLength: 3 }))
    .map(([sample, mutations]) =>
      mutations.reduce<Buffer>((input, mutate) => mutate(input), Buffer.from(sample)),
    );
}

export interface FuzzOptions {
  /** In `npm test`. */
  runs?: number;
  /** Which errors the reader may throw. By default a DerError or a 4xx, with a message of bounded length. */
  isClear?: (error: unknown) => boolean;
}

export function isClearError(error: unknown): boolean {
  const isRefusal = error instanceof DerError || (error instanceof GatewayError && error.status < 500);
  return isRefusal && error.message.length > 0 && error.message.length < 2000;
}

/** `read` must take each sample, and for every mutation of one either return or throw a clear error. */
export async function fuzz(
  samples: readonly Uint8Array[],
  read: (input: Buffer) => unknown,
  { runs = 300, isClear = isClearError }: FuzzOptions = {},
): Promise<void> {
  for (const sample of samples) await read(Buffer.from(sample));
  const survives = fc.asyncProperty(mutationsOf(samples), async (input) => {
    const before = process.cpuUsage();
    try {
      await read(input);
    } catch (error) {
      if (!isClear(error)) throw error;
    }
    const { user } = process.cpuUsage(before);
    if (scale > 1 && user > MAX_CPU_MICROSECONDS) throw new Error(`One input took ${user / 1000} ms of CPU`);
  });
  await fc.assert(survives, { numRuns: runs * scale });
}
