import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { BatchReply } from "../../api/batches.js";
import type { IssuedItem } from "./check-reply.js";
import { JOURNAL_FOLDER } from "./journal.js";

/** The files that a run leaves for people and for the line. Synchronous, as there are thousands and they are small. */
export class OutputFolder {
  readonly path: string;
  readonly #chains = new Set<string>();

  constructor(path: string) {
    this.path = path;
    mkdirSync(join(path, "manifests"), { recursive: true });
  }

  writeBatch({ id, manifest, chain }: BatchReply): void {
    if (manifest) this.write(join("manifests", `${id}.p7m`), manifest);
    if (!this.#chains.has(chain)) this.write("chain.pem", [...this.#chains.add(chain)].join(""));
  }

  /** Gives the names of the certificate's file and the key's. The key comes first: a certificate's file says that both are there. */
  writeDevice(
    stem: string,
    { certificate, encryptedKey }: IssuedItem,
  ): { certificateFile: string; keyFile?: string } {
    const keyFile = encryptedKey === undefined ? undefined : this.write(`${stem}.key.p7m`, encryptedKey);
    return { certificateFile: this.write(`${stem}.crt`, certificate), keyFile };
  }

  hasReceipt(batchId: string): boolean {
    return existsSync(join(this.path, receiptFile(batchId)));
  }

  writeReceipt(batchId: string, receipt: string): void {
    this.write(receiptFile(batchId), receipt);
  }

  /** A file appears whole, and is left alone if it is right already. */
  write(name: string, content: string): string {
    const path = join(this.path, name);
    if (existsSync(path) && readFileSync(path, "utf8") === content) return name;
    const draft = join(this.path, JOURNAL_FOLDER, "draft");
    writeFileSync(draft, content);
    renameSync(draft, path);
    return name;
  }
}

function receiptFile(batchId: string): string {
  return join("manifests", `${batchId}.receipt.p7m`);
}
