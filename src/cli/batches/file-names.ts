import { Buffer } from "node:buffer";
import { hash } from "node:crypto";

const MAX_STEM_LENGTH = 120;
const WINDOWS_DEVICE = /^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)/i;

function escaped(character: string): string {
  return Buffer.from(character).toString("hex").toUpperCase().replace(/../g, "%$&");
}

/** Gives each device id a file name that stays in the folder and is its own, also where a disk ignores case. */
export class FileNames {
  readonly #byId = new Map<string, string>();
  readonly #taken = new Set<string>();

  /** Keeps a name that an earlier run gave out. */
  reserve(id: string, stem: string): void {
    this.#byId.set(id, stem);
    this.#taken.add(stem.toLowerCase());
  }

  /** Without an extension. */
  stemFor(id: string): string {
    const known = this.#byId.get(id);
    if (known !== undefined) return known;
    const safe = id.replace(/^[.-]|[^\w.-]/gu, escaped);
    let stem = WINDOWS_DEVICE.test(safe) ? safe.replace(/^./, escaped) : safe;
    if (stem.length > MAX_STEM_LENGTH || this.#taken.has(stem.toLowerCase())) {
      // An id's own "~" is escaped, so this cannot be another's name.
      stem = `${stem.slice(0, MAX_STEM_LENGTH)}~${hash("sha256", id).slice(0, 16)}`;
    }
    this.reserve(id, stem);
    return stem;
  }
}
