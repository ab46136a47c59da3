import { hash } from "node:crypto";
import { chmod, lstat, mkdir, mkdtemp, readdir, readlink, rename, rm, symlink } from "node:fs/promises";
import { basename, join } from "node:path";
import { badInput, messageOf } from "../../../common/errors.js";
import { HOUR, parseRfc3339 } from "../../../common/time.js";
import { hasCode, readIfPresent, syncPath, writeFileAtomically } from "../../../runtime/files.js";

const CURRENT = "current";
const GENERATION_PREFIX = ".generation-";
const GENERATION = /^\.generation-\w{6}$/;
const REQUEST = ".request";
const RELOAD_OWED = ".reload-owed";

export interface Material {
  key: string;
  certificate: string;
  /** The issuing CA first, the root last. */
  chain: string;
}

/** Files in another format, beside the PEM ones. */
export interface ExtraFiles {
  make(material: Material): Promise<{ name: string; content: Uint8Array; holdsKey?: boolean }[]>;
  /** Whether those in this folder are there, and still open. */
  areUsable(folder: string): Promise<boolean>;
}

interface FolderOptions {
  path: string;
  keyMode: number;
  /** What was asked for: a certificate made for another request is due at once. */
  request: unknown;
  extras?: ExtraFiles | undefined;
}

export interface Installed {
  key: string | undefined;
  certificate: string | undefined;
  savedAt: Date | undefined;
  isAsRequested: boolean;
  isReloadOwed: boolean;
}

/**
 * The folder of one workload's certificate. Each renewal fills a new subfolder, and one rename then
 * points the link `current` at it, so no moment and no crash leaves a key beside another key's certificate.
 */
export class CertificateFolder {
  readonly current: string;
  readonly #path: string;
  readonly #keyMode: number;
  readonly #requestDigest: string;
  readonly #extras: ExtraFiles | undefined;

  constructor({ path, keyMode, request, extras }: FolderOptions) {
    this.#extras = extras;
    this.#path = path;
    this.#keyMode = keyMode;
    this.#requestDigest = hash("sha256", JSON.stringify([request, keyMode]));
    this.current = join(path, CURRENT);
  }

  async read(): Promise<Installed> {
    const generation = await this.#currentGeneration();
    const file = async (name: string): Promise<string | undefined> =>
      generation === undefined ? undefined : readIfPresent(join(this.#path, generation, name));
    const [digest, savedAt = ""] = (await file(REQUEST))?.split(" ") ?? [];
    return {
      key: await file("key.pem"),
      certificate: await file("cert.pem"),
      savedAt: parseRfc3339(savedAt),
      isAsRequested:
        digest === this.#requestDigest && ((await this.#extras?.areUsable(this.current)) ?? true),
      isReloadOwed: (await file(RELOAD_OWED)) !== undefined,
    };
  }

  /** The new subfolder and its link come first, so that a certificate is not issued only to be lost. */
  async replace(obtain: () => Promise<Material>, { owesReload }: { owesReload: boolean }): Promise<void> {
    const previous = await this.#currentGeneration();
    const generation = await this.#newGeneration();
    try {
      const { key, certificate, chain } = await obtain();
      const rootAt = chain.lastIndexOf("-----BEGIN");
      const fullChain = certificate + chain.slice(0, rootAt);
      const write = async (name: string, content: string | Uint8Array, holdsKey = false): Promise<void> => {
        const path = join(generation, name);
        await writeFileAtomically(path, content, { mode: holdsKey ? this.#keyMode : undefined });
        // The umask must not take away a group's access that was asked for.
        if (holdsKey) await chmod(path, this.#keyMode);
      };
      await write("key.pem", key, true);
      await write("combined.pem", key + fullChain, true);
      await write("cert.pem", certificate);
      await write("fullchain.pem", fullChain);
      await write("ca.pem", chain.slice(rootAt));
      for (const { name, content, holdsKey } of (await this.#extras?.make({ key, certificate, chain })) ?? [])
        await write(name, content, holdsKey);
      await write(REQUEST, `${this.#requestDigest} ${new Date().toISOString()}`);
      if (owesReload) await write(RELOAD_OWED, "");
      await rename(join(generation, CURRENT), this.current);
    } catch (error) {
      await rm(generation, { recursive: true, force: true });
      throw error;
    }
    await syncPath(this.#path);
    await this.#prune([basename(generation), previous]);
  }

  async markReloaded(): Promise<void> {
    await rm(join(this.current, RELOAD_OWED), { force: true });
  }

  async #currentGeneration(): Promise<string | undefined> {
    try {
      return await readlink(this.current);
    } catch (error) {
      if (hasCode(error, "ENOENT")) return undefined;
      const problem = hasCode(error, "EINVAL")
        ? "it is not a link, so it is not ours to replace"
        : messageOf(error);
      throw badInput("file_unwritable", `Cannot use ${this.current}: ${problem}`);
    }
  }

  async #newGeneration(): Promise<string> {
    try {
      await mkdir(this.#path, { recursive: true });
      const generation = await mkdtemp(join(this.#path, GENERATION_PREFIX));
      await chmod(generation, 0o755);
      await symlink(basename(generation), join(generation, CURRENT), "dir");
      return generation;
    } catch (error) {
      throw badInput("file_unwritable", `Cannot write to the folder ${this.#path}: ${messageOf(error)}`);
    }
  }

  /** The generation before stays, for a reader that has just resolved the link. */
  async #prune(kept: readonly (string | undefined)[]): Promise<void> {
    for (const name of await readdir(this.#path)) {
      if (!GENERATION.test(name) || kept.includes(name)) continue;
      const path = join(this.#path, name);
      // One that still holds its link is another renewal's, unless a crash left it long ago.
      const unusedLink = await lstat(join(path, CURRENT)).catch(() => undefined);
      if (unusedLink && unusedLink.mtimeMs > Date.now() - HOUR) continue;
      if (name !== (await this.#currentGeneration())) await rm(path, { recursive: true, force: true });
    }
  }
}
