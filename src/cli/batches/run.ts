import { type BatchItem, type BatchReply, batchEndpoints } from "../../api/batches.js";
import type { CertgateClient, CertgateError } from "../../client/index.js";
import { createReceipt, type ReceiptOptions } from "../../cms/index.js";
import { SECOND } from "../../common/time.js";
import type { Certificate } from "../../x509/certificate.js";
import { toPem } from "../../x509/pem.js";
import { checkReply } from "./check-reply.js";
import { FileNames } from "./file-names.js";
import type { Chunk, Journal } from "./journal.js";
import type { OutputFolder } from "./output-folder.js";
import { type PlanOptions, planRequests } from "./plan.js";
import { Progress } from "./progress.js";
import { isRefusal, withRetries } from "./retry.js";
import type { Tally } from "./tally.js";

export interface RunOptions extends PlanOptions {
  client: CertgateClient;
  journal: Journal;
  folder: OutputFolder;
  tally: Tally;
  anchors: readonly Certificate[];
  /** Signs a receipt for each manifest, if given. */
  station: ReceiptOptions | undefined;
  patienceMs: number;
}

const REFUSALS_OF_NEW_BATCHES = ["template_unknown", "template_reference_invalid", "ca_reference_invalid"];

/** Settles what earlier runs left open, then sends each device that has no certificate. */
export class BatchRun {
  /** Certificates that the gateway had issued before this folder asked for them. */
  replayed = 0;
  isOverQuota = false;
  /** Certificates matter more, so the run goes on without receipts. */
  receiptRefusal: CertgateError | undefined;
  readonly #options: RunOptions;
  readonly #names = new FileNames();
  readonly #progress = new Progress();

  constructor(options: RunOptions) {
    this.#options = options;
  }

  async complete(deviceCount: number): Promise<void> {
    const { journal, client, tally } = this.#options;
    try {
      const unanswered: Chunk[] = [];
      for await (const chunk of journal.chunks()) {
        for (const [index, { id }] of chunk.request.items.entries())
          this.#names.reserve(id, chunk.stems[index] as string);
        if (chunk.answer) await this.#deliver(chunk, chunk.answer.reply);
        else unanswered.push(chunk);
      }
      await journal.claimFor((await this.#retrying(() => client.whoAmI())).arn);
      if (this.#options.station) for await (const chunk of journal.chunks()) await this.#acknowledge(chunk);
      // Unchanged, whatever became of their rows: only the same request can find out what was issued.
      for (const chunk of unanswered) await this.#send(chunk, { mayHaveArrived: true });

      this.isOverQuota = false;
      const wanted = tally.wanted();
      this.#progress.start(deviceCount, deviceCount - wanted.length);
      for (const request of planRequests(wanted, this.#options)) {
        const chunk = { request, stems: request.items.map(({ id }) => this.#names.stemFor(id)) };
        await journal.save(chunk);
        await this.#send(chunk, { mayHaveArrived: false });
        this.#progress.advance(request.items.length);
        if (this.isOverQuota) break;
      }
    } finally {
      this.#progress.stop();
    }
  }

  async #send(chunk: Chunk, { mayHaveArrived }: { mayHaveArrived: boolean }): Promise<void> {
    const { client, journal, anchors } = this.#options;
    let attempts = 0;
    const reply = await this.#retrying(async () => {
      attempts++;
      return batchEndpoints.createBatch.output.parse(await client.createBatch(chunk.request));
    }).catch(async (error: unknown) => {
      // A refusal speaks only of this attempt, but the gateway raises these only for a batch with nothing issued.
      const isOnlyAttempt = !mayHaveArrived && attempts === 1;
      if (isRefusal(error) && (isOnlyAttempt || REFUSALS_OF_NEW_BATCHES.includes(error.code)))
        await journal.forget(chunk);
      throw error;
    });

    if (await checkReply(chunk.request, reply, { anchors })) {
      chunk.answer = { reply, verifiedAt: new Date().toISOString() };
      await journal.save(chunk);
      await this.#deliver(chunk, reply);
    } else {
      await journal.forget(chunk);
    }
    for (const item of reply.items) {
      if ("error" in item) {
        this.#options.tally.refuse(item.id as string, item.error);
        this.isOverQuota ||= item.error.code === "quota_exceeded";
      } else if (item.replayed && !mayHaveArrived && attempts === 1) {
        this.replayed++;
      }
    }
    await this.#acknowledge(chunk);
  }

  async #deliver({ request, stems }: Chunk, reply: BatchReply): Promise<void> {
    const { folder, tally } = this.#options;
    folder.writeBatch(reply);
    for (const [index, item] of reply.items.entries()) {
      if ("error" in item) continue;
      const { serial, warnings, unusable, keyErased } = item;
      const files = await folder.writeDevice(stems[index] as string, item, reply.chain);
      tally.receive(request.items[index] as BatchItem, request, {
        ...files,
        serial,
        warnings,
        unusable,
        keyErased,
        batchId: reply.id,
      });
    }
  }

  async #acknowledge({ request, answer }: Chunk): Promise<void> {
    const { station, folder, client, anchors } = this.#options;
    if (!station || !answer || this.receiptRefusal || folder.hasReceipt(answer.reply.id)) return;
    const verified = await checkReply(request, answer.reply, { anchors, at: new Date(answer.verifiedAt) });
    if (!verified) return;
    const { id } = answer.reply;
    const receipt = toPem("CMS", await createReceipt(verified.message, station));
    try {
      await this.#retrying(() => client.acknowledgeBatch({ id, receipt }));
      folder.writeReceipt(id, receipt);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      this.receiptRefusal = error;
    }
  }

  #retrying<T>(send: () => Promise<T>): Promise<T> {
    return withRetries(send, {
      patienceMs: this.#options.patienceMs,
      onRetry: (reason, pauseMs) =>
        this.#progress.say(`${reason}. Trying again in ${Math.ceil(pauseMs / SECOND)} s`),
    });
  }
}
