import { createPrivateKey, randomBytes } from "node:crypto";
import { constants, existsSync } from "node:fs";
import { access, rename, rm } from "node:fs/promises";
import { basename, dirname, extname } from "node:path";
import type { IssuedCertificate } from "../../client/index.js";
import { badInput, messageOf } from "../../common/errors.js";
import type { Pkcs12Protection } from "../../keys/pkcs12-writer.js";
import { syncPath } from "../../runtime/files.js";
import {
  encodeCertificates,
  encodeKeyStore,
  type Format,
  type FormatFlags,
  formatNamedBy,
  formatOf,
  readProtection,
  usualExtension,
} from "../certificates/formats.js";
import { writeOutput } from "../output-file.js";

/** Where each part is. One file may hold several. */
interface Paths {
  certificate: string;
  chain: string;
  key: string | undefined;
}

const SECRET = { mode: 0o600 };

function pathsFor(
  format: Format,
  { base, certificate }: { base: string; certificate: string },
  hasKey: boolean,
): Paths {
  if (format === "p12") return { certificate, chain: certificate, key: certificate };
  const chain = format === "p7b" ? certificate : `${base}.chain.pem`;
  return { certificate, chain, key: hasKey ? `${base}.key` : undefined };
}

/** The files that `issue` writes. All that can fail is tried first, so that a certificate is not made only to be lost. */
export class IssuedFiles {
  readonly paths: Paths;
  readonly #format: Format;
  readonly #key: string | undefined;
  readonly #protection: Pkcs12Protection | undefined;

  private constructor(plan: { paths: Paths; format: Format; key?: string; protection?: Pkcs12Protection }) {
    this.paths = plan.paths;
    this.#format = plan.format;
    this.#key = plan.key;
    this.#protection = plan.protection;
  }

  /** Nothing if there is no `stem`, and so the result is to be printed. `key` is PEM, if one was made here. */
  static async plan(
    stem: string | undefined,
    key: string | undefined,
    flags: FormatFlags & { out?: string; force?: boolean },
  ): Promise<IssuedFiles | undefined> {
    // Only --out names a format: a stem may also be a host name, with any ending.
    const format = formatOf(flags, flags.out);
    if (format === "p12" && key === undefined) {
      throw badInput(
        "invalid_request",
        "A PKCS#12 file holds the private key, which a CSR lacks; give names in place of the CSR, or write .p7b",
      );
    }
    if (stem === undefined) {
      if (format === "pem") return undefined;
      throw badInput("invalid_request", `--format ${format} needs --out`);
    }

    const hasExtension =
      stem === flags.out ? formatNamedBy(stem) !== undefined : formatNamedBy(stem) === format;
    const base = hasExtension ? stem.slice(0, -extname(stem).length) : stem;
    const certificate = hasExtension ? stem : base + usualExtension(format);
    const paths = pathsFor(format, { base, certificate }, key !== undefined);
    if (paths.key && existsSync(paths.key) && !flags.force) {
      throw badInput(
        "file_exists",
        `${paths.key} exists; choose another name with --out, or replace it with --force`,
      );
    }
    await access(dirname(base), constants.W_OK).catch(() => {
      throw badInput("file_unwritable", `Cannot write to the folder ${dirname(base)}`);
    });
    const protection = format === "p12" ? await readProtection(flags) : undefined;
    return new IssuedFiles({ paths, format, key, protection });
  }

  /** The key is on disk before its certificate exists, under another name until then: an older key may have this one. */
  async fill(obtain: () => Promise<IssuedCertificate>): Promise<IssuedCertificate> {
    const pending = this.paths.key && `${this.paths.key}.${randomBytes(4).toString("hex")}.pending`;
    if (pending) await writeOutput(pending, await this.#keyFile(""), SECRET);
    const issued = await obtain().catch(async (error: unknown) => {
      if (pending) await rm(pending, { force: true });
      throw error;
    });
    try {
      await this.#write(issued, pending);
    } catch (error) {
      const keyPlace = pending ? `, and its key is in ${existsSync(pending) ? pending : this.paths.key}` : "";
      const advice = `\`certgate cert get ${issued.serial} --pem\` prints the certificate${keyPlace}`;
      throw badInput("file_unwritable", `${messageOf(error)}. It was issued all the same: ${advice}`);
    }
    return issued;
  }

  async #write({ certificate, chain }: IssuedCertificate, pending: string | undefined): Promise<void> {
    const { paths } = this;
    const format = this.#format;
    if (format === "p12") {
      await writeOutput(pending as string, await this.#keyFile(certificate + chain), SECRET);
    } else {
      const hasOwnChainFile = paths.chain !== paths.certificate;
      if (hasOwnChainFile) await writeOutput(paths.chain, chain);
      const content = await encodeCertificates(format, hasOwnChainFile ? certificate : certificate + chain);
      await writeOutput(paths.certificate, content);
    }
    if (!pending || !paths.key) return;
    await rename(pending, paths.key);
    await syncPath(dirname(paths.key));
  }

  async #keyFile(chain: string): Promise<string | Uint8Array> {
    const key = this.#key as string;
    if (!this.#protection) return key;
    const name = basename(this.paths.certificate, extname(this.paths.certificate));
    return encodeKeyStore({ name, privateKey: createPrivateKey(key), chain }, this.#protection);
  }
}
