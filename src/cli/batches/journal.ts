import { mkdir, readdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import type { BatchReply, BatchRequest } from "../../api/batches.js";
import { badInput, conflict, messageOf } from "../../common/errors.js";
import { lockDirectory } from "../../runtime/directory-lock.js";
import { readIfPresent, syncPath, writeFileAtomically } from "../../runtime/files.js";

/** One request of a run. It is on disk before it is sent, so that it can be sent again unchanged. */
export interface Chunk {
  request: BatchRequest;
  /** The file name of each item, in order. */
  stems: string[];
  answer?: { reply: BatchReply; verifiedAt: string };
}

export const JOURNAL_FOLDER = ".certgate-batch";

/** What a run has sent and received. It alone is synced to disk: every other output file can be made from it. */
export class Journal {
  readonly #folder: string;
  readonly close: () => Promise<void>;

  private constructor(folder: string, close: () => Promise<void>) {
    this.#folder = folder;
    this.close = close;
  }

  static async open(out: string): Promise<Journal> {
    const folder = join(out, JOURNAL_FOLDER);
    await mkdir(folder, { recursive: true }).catch((error: unknown) => {
      throw badInput("file_unwritable", `Cannot write to the folder ${out}: ${messageOf(error)}`);
    });
    await syncPath(out);
    const unlock = await lockDirectory(folder).catch((error: NodeJS.ErrnoException) => {
      // A disk that cannot hold the lock, such as a FAT stick, is used without one.
      if (error.code !== undefined) return async (): Promise<void> => {};
      throw conflict("folder_in_use", `Another certgate batch is writing to ${out}`);
    });
    return new Journal(folder, unlock);
  }

  /** Tokens belong to their caller: sent by another, an unanswered chunk would be issued a second time. */
  async claimFor(caller: string): Promise<void> {
    const path = join(this.#folder, "caller");
    const owner = await readIfPresent(path);
    if (owner === caller) return;
    if (owner !== undefined && (await this.#chunkFiles()).length > 0) {
      const detail = `This folder holds a run of ${owner}, and you are ${caller}; resume as the former, or use another --out`;
      throw conflict("folder_of_another_caller", detail);
    }
    await writeFileAtomically(path, caller);
  }

  async *chunks(): AsyncGenerator<Chunk> {
    for (const name of await this.#chunkFiles()) {
      const path = join(this.#folder, name);
      const text = await readFile(path, "utf8");
      let chunk: Chunk;
      try {
        chunk = JSON.parse(text);
      } catch {
        throw badInput(
          "journal_damaged",
          `${path} is damaged; restore it, or its devices could be issued twice`,
        );
      }
      yield chunk;
    }
  }

  save(chunk: Chunk): Promise<void> {
    return writeFileAtomically(this.#pathOf(chunk), JSON.stringify(chunk));
  }

  /** Only for a chunk that is known to have issued nothing. */
  forget(chunk: Chunk): Promise<void> {
    return rm(this.#pathOf(chunk), { force: true });
  }

  #pathOf({ request }: Chunk): string {
    return join(this.#folder, `${request.idempotencyToken}.json`);
  }

  async #chunkFiles(): Promise<string[]> {
    return (await readdir(this.#folder)).filter((name) => /^[0-9a-f]+\.json$/.test(name)).sort();
  }
}
