import { commonNameAsHost } from "../../../common/host-names.js";

/** Up to this many values of one family are listed. More become one pattern. */
const MAX_LISTED = 5;
/** A shorter common start is more likely chance than a naming scheme. */
const MIN_COMMON_START = 3;

export function literal(text: string): string {
  return text.replace(/[*?$]/g, "${$&}");
}

/** The hosts of one parent, but never those of a top-level domain. */
function hostFamily(host: string): string | undefined {
  const parent = host.slice(host.indexOf(".") + 1);
  return parent.includes(".") ? `*.${literal(parent)}` : undefined;
}

/** Values that differ only in their digits, such as serial numbers. */
function numberedFamily(text: string): string | undefined {
  const start = /^\D*/.exec(text)?.[0] ?? "";
  if (start === text || start.length < MIN_COMMON_START || text.includes(".")) return undefined;
  return literal(text).replace(/\d/g, "?");
}

/** The narrowest pattern that a `pki:Names` value would share with its like. */
export function nameFamily(name: string): string | undefined {
  const kind = name.slice(0, name.indexOf(":"));
  const value = name.slice(kind.length + 1);
  const lastPart = (separator: string): string =>
    `${literal(value.slice(0, value.lastIndexOf(separator) + 1))}*`;
  const withKind = (pattern: string | undefined): string | undefined => pattern && `${kind}:${pattern}`;

  if (kind === "dns" || (kind === "cn" && commonNameAsHost(value))) return withKind(hostFamily(value));
  if (kind === "ip") return withKind(lastPart(value.includes(":") ? ":" : "."));
  // Past the host, since a `*` there would match other hosts.
  if (kind === "uri") return /^[^/]*\/\/[^/]+\//.test(value) ? withKind(lastPart("/")) : undefined;
  if (kind === "email" || kind === "upn")
    return value.includes("@") ? withKind(`*${literal(value.slice(value.lastIndexOf("@")))}`) : undefined;
  return withKind(numberedFamily(value));
}

/** A batch's id is new each time, so no list of past ones would do. */
export function resourceFamily(arn: string): string | undefined {
  if (arn.includes(":batch/")) return `${arn.slice(0, arn.indexOf("/"))}/*`;
  const at = arn.indexOf("/") + 1;
  const name = at > 0 && !arn.includes(":certificate-authority/") ? numberedFamily(arn.slice(at)) : undefined;
  return name && arn.slice(0, at) + name;
}

/** Collects values, and keeps no more of a family than it could list. */
export class Generaliser {
  readonly #familyOf: (value: string) => string | undefined;
  readonly #maxListed: number;
  readonly #families = new Map<string, Set<string>>();

  constructor(familyOf: (value: string) => string | undefined, maxListed: number = MAX_LISTED) {
    this.#familyOf = familyOf;
    this.#maxListed = maxListed;
  }

  get size(): number {
    return this.#families.size;
  }

  add(value: string): void {
    const family = this.#familyOf(value) ?? literal(value);
    const members = this.#families.get(family) ?? new Set();
    if (members.size <= this.#maxListed) members.add(value);
    this.#families.set(family, members);
  }

  /** For StringLike, or as resources. */
  patterns(): string[] {
    return [...this.#families]
      .flatMap(([family, members]) => (members.size > this.#maxListed ? [family] : [...members].map(literal)))
      .sort();
  }
}
