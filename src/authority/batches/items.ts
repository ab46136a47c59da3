import type { Buffer } from "node:buffer";
import { setImmediate as yieldToOthers } from "node:timers/promises";
import type { z } from "zod";
import {
  type batchEndpoints,
  batchItemSchema,
  type generateKeySchema,
  looseName,
  MAX_BATCH_RSA_KEYS,
  MAX_DEVICE_ID_LENGTH,
} from "../../api/batches.js";
import type { Input } from "../../api/endpoint.js";
import { DerError } from "../../asn1/tags.js";
import { badInput, GatewayError, quote, throttled } from "../../common/errors.js";
import { isRecord } from "../../common/json.js";
import { didYouMean } from "../../common/suggest.js";
import { validate } from "../../common/validate.js";
import type { Call } from "../../core/call.js";
import { cachedPer } from "../../store/config.js";
import type { Template } from "../../templates/index.js";
import type { Certificate } from "../../x509/certificate.js";
import type { CsrContent } from "../../x509/csr.js";
import { makeExtension, subjectAltName } from "../../x509/extensions.js";
import { textName } from "../../x509/general-name.js";
import { buildName } from "../../x509/name.js";
import { AttributeOid } from "../../x509/oids.js";
import { encryptKey, generateKey, readRecipient } from "../issuance/generated-key.js";
import { judgeAndSign, type SignedCertificate } from "../issuance/issue.js";
import { DEFAULT_TEMPLATE, type IssueRequest } from "../issuance/proposal.js";
import { toIssueRequest } from "../issuance/rest-request.js";
import { resolveTemplate } from "../templates/templates.js";

export type BatchInput = Input<(typeof batchEndpoints)["createBatch"]>;
type Item = z.output<typeof batchItemSchema>;
type KeyOptions = z.output<typeof generateKeySchema>;
type Values = Readonly<Record<string, unknown>>;

export interface SignedItem {
  signed: SignedCertificate;
  encryptedKey?: Buffer;
}

/** What one sending made of an item. Nothing of it is recorded yet. */
export type Attempt = SignedItem | GatewayError;

const ITEMS_PER_TURN = 32;

export function idOf(item: unknown): string | null {
  return isRecord(item) && typeof item.id === "string" ? item.id.slice(0, 2 * MAX_DEVICE_ID_LENGTH) : null;
}

/** Takes the items of one sending through the one issuing path, each alone. */
export class ItemSigner {
  readonly #call: Call;
  readonly #input: BatchInput;
  readonly #destination: { batchId: string; ca: string };
  readonly #firstWithId = new Map<string | null, number>();
  readonly #recipients = new Map<string, Promise<Certificate>>();
  #rsaKeys = 0;

  constructor(call: Call, input: BatchInput, destination: { batchId: string; ca: string }) {
    this.#call = call;
    this.#input = input;
    this.#destination = destination;
    for (const [index, item] of input.items.entries()) {
      const id = idOf(item);
      if (!this.#firstWithId.has(id)) this.#firstWithId.set(id, index);
    }
  }

  /** By each item's place in the request. */
  async signEach(indexes: readonly number[]): Promise<Map<number, Attempt>> {
    const attempts = new Map<number, Attempt>();
    for (let start = 0; start < indexes.length; start += ITEMS_PER_TURN) {
      const turn = indexes.slice(start, start + ITEMS_PER_TURN);
      // All are awaited, so that none is still deciding when an outage ends the request.
      const results = await Promise.allSettled(turn.map((index) => this.#sign(index)));
      for (const [at, result] of results.entries()) {
        attempts.set(
          turn[at] as number,
          result.status === "fulfilled" ? result.value : ownFault(result.reason),
        );
      }
      await yieldToOthers();
    }
    return attempts;
  }

  async #sign(index: number): Promise<SignedItem> {
    const item = validate(batchItemSchema, this.#input.items[index]);
    if (this.#firstWithId.get(item.id) !== index) {
      throw badInput("item_id_repeated", `An earlier item has the id ${quote(item.id)}`, { field: "id" });
    }
    if ((item.csr === undefined) === (item.generateKey === undefined)) {
      throw badInput("invalid_request", "An item needs either csr or generateKey", { field: "csr" });
    }
    const request = this.#requestFor(item);
    if (item.generateKey) return this.#signWithNewKey(item.id, request, item.generateKey);
    return { signed: await judgeAndSign(this.#call, request) };
  }

  #requestFor(item: Item): IssueRequest {
    const { template, validity, values, looseValueNames } = this.#input;
    const request = toIssueRequest(item);
    request.template ??= template;
    const known = looseValueNames && resolveTemplate(this.#call.config, request.template ?? DEFAULT_TEMPLATE);
    const [shared, own] = [values, item.values].map((given) =>
      known && given ? renamed(given, known) : given,
    );
    return Object.assign(request, this.#destination, {
      validity: item.validity ?? (item.notAfter === undefined ? validity : undefined),
      values: shared ? Object.assign({}, shared, own) : own,
      context: { "pki:Protocol": "batch", "pki:DeviceId": item.id, "pki:ServerKeygen": "false" },
    });
  }

  async #signWithNewKey(id: string, request: IssueRequest, options: KeyOptions): Promise<SignedItem> {
    const { keySpec = "EC_prime256v1", cipher } = options;
    const recipient = await this.#recipient(options.encryptTo ?? this.#input.encryptTo);
    const isRsa = keySpec.startsWith("RSA");
    if (isRsa && this.#rsaKeys >= MAX_BATCH_RSA_KEYS) {
      const detail = `One sending makes at most ${MAX_BATCH_RSA_KEYS} RSA keys; send the batch again for the next`;
      throw throttled("too_many_rsa_keys", detail);
    }
    const keyRequest = { ...request, ...requestedNames(id, options), keySpec, recipient };
    if (isRsa) this.#rsaKeys++;
    const key = await generateKey(this.#call, keyRequest).catch((error: unknown) => {
      if (isRsa) this.#rsaKeys--;
      throw error;
    });
    const encryptedKey = await encryptKey(key, { recipient, cipher });
    return { signed: await judgeAndSign(this.#call, key.request), encryptedKey };
  }

  #recipient(text: string | undefined): Promise<Certificate> {
    if (text === undefined) {
      const detail = "A generated key is only returned encrypted: give a certificate in encryptTo";
      throw badInput("recipient_missing", detail, { field: "encryptTo" });
    }
    const recipient = this.#recipients.get(text) ?? readRecipient(this.#call, text, "encryptTo");
    this.#recipients.set(text, recipient);
    return recipient;
  }
}

/** An item's own fault stays with the item. An outage fails the whole request, which can be sent again. */
function ownFault(error: unknown): GatewayError {
  if (error instanceof GatewayError && error.status !== 503) return error;
  throw error;
}

const placeholdersByLooseName = cachedPer(
  ({ custom }: Template) =>
    new Map([...(custom?.placeholders.keys() ?? [])].map((name) => [looseName(name), name])),
);

function renamed(values: Values, template: Template): Values {
  const byLooseName = placeholdersByLooseName(template);
  const entries = Object.entries(values).map(([name, value]) => {
    const isExact = template.custom?.placeholders.has(name);
    return [isExact ? name : (byLooseName.get(looseName(name)) ?? name), value] as const;
  });
  const result = Object.fromEntries(entries);
  if (Object.keys(result).length < entries.length) {
    throw badInput("value_invalid", "Two values are for the same placeholder", { field: "values" });
  }
  return result;
}

const ATTRIBUTES: ReadonlyMap<string, string> = new Map(Object.entries(AttributeOid));

function requestedNames(id: string, options: KeyOptions): Omit<CsrContent, "publicKey"> {
  const { subject = { CN: id }, dnsNames = [], uris = [] } = options;
  const attributes = Object.entries(subject).map(([name, value]) => {
    const oid = ATTRIBUTES.get(name);
    if (oid) return { oid, value };
    const detail = `${quote(name)} is not a subject attribute${didYouMean(name, ATTRIBUTES.keys())}`;
    throw badInput("invalid_request", detail, { field: "generateKey.subject" });
  });
  try {
    const names = [
      ...dnsNames.map((name) => textName("dns", name)),
      ...uris.map((uri) => textName("uri", uri)),
    ];
    const extensions = names.length > 0 ? [makeExtension(subjectAltName, names)] : [];
    return { subject: buildName(attributes), extensions };
  } catch (error) {
    if (!(error instanceof DerError)) throw error;
    throw badInput("name_invalid", `A name is not valid: ${error.message}`, { field: "generateKey" });
  }
}
