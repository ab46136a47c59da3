import { Buffer } from "node:buffer";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { BatchReply } from "../../api/batches.js";
import type { IssuedItem } from "./check-reply.js";
import type { DeviceFormat } from "./device-format.js";
import { JOURNAL_FOLDER } from "./journal.js";

/** The files that a run leaves for people and for the line. Synchronous, as there are thousands and they are small. */
export class OutputFolder {
  readonly path: string;
  readonly #chains = new Set<string>();
  readonly #format: DeviceFormat | undefined;

  constructor(path: string, format?: DeviceFormat) {
    this.#format = format;
    this.path = path;
    mkdirSync(join(path, "manifests"), { recursive: true });
  }

  writeBatch({ id, manifest, chain }: BatchReply): void {
    if (manifest) this.write(join("manifests", `${id}.p7m`), manifest);
    if (!this.#chains.has(chain)) this.write("chain.pem", [...this.#chains.add(chain)].join(""));
  }

  /** Gives the names of the certificate's file and the key's. The key comes first: a certificate's file says that both are there. */
  async writeDevice(
    stem: string,
    item: IssuedItem,
    chain: string,
  ): Promise<{ certificateFile: string; keyFile?: string }> {
    const { certificate, encryptedKey } = item;
    const keyFile = encryptedKey === undefined ? undefined : this.write(`${stem}.key.p7m`, encryptedKey);
    if (this.#format) {
      const { extension, mode, encode } = this.#format;
      // A PKCS#12 file differs each time it is made, and takes a while, so the certificate's file speaks for it.
      const isThere =
        this.#holds(`${stem}.crt`, certificate) && existsSync(join(this.path, stem + extension));
      const content = isThere ? undefined : await encode(item, chain);
      if (content) this.write(stem + extension, content, mode);
    }
    return { certificateFile: this.write(`${stem}.crt`, certificate), keyFile };
  }

  hasReceipt(batchId: string): boolean {
    return existsSync(join(this.path, receiptFile(batchId)));
  }

  writeReceipt(batchId: string, receipt: string): void {
    this.write(receiptFile(batchId), receipt);
  }

  /** A file appears whole, and is left alone if it is right already. */
  write(name: string, content: string | Uint8Array, mode?: number): string {
    if (this.#holds(name, content)) return name;
    // A draft that a crash left behind keeps its mode, so each mode has its own.
    const draft = join(this.path, JOURNAL_FOLDER, `draft${mode ?? ""}`);
    writeFileSync(draft, content, { mode });
    renameSync(draft, join(this.path, name));
    return name;
  }

  #holds(name: string, content: string | Uint8Array): boolean {
    const path = join(this.path, name);
    return existsSync(path) && readFileSync(path).equals(Buffer.from(content));
  }
}

function receiptFile(batchId: string): string {
  return join("manifests", `${batchId}.receipt.p7m`);
}
