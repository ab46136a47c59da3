import type { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { readDer } from "../../asn1/reader.js";
import { badInput, messageOf } from "../../common/errors.js";
import { SECOND } from "../../common/time.js";
import type { KeyCustodian } from "../../keys/custodian.js";
import type { Signer } from "../../keys/signer.js";
import type { KeySpec } from "../../keys/software-signer.js";
import { type PublicKey, readPublicKey } from "../../x509/public-key.js";
import { SIGNING_SCHEMES, type SigningAlgorithm } from "../../x509/signature.js";
import type { TokenRequest } from "./messages.js";
import { type TokenOptions, TokenProcess, TokenTimeout } from "./token-process.js";

/** While the token is away, requests fail at once and only this often does one start a new process. */
const MIN_RESTART_INTERVAL = SECOND;

/** Keys in a PKCS#11 token, named by their CKA_ID in hex. */
export class Pkcs11Custodian implements KeyCustodian {
  readonly #options: TokenOptions;
  #process: TokenProcess | undefined;
  #pinRefusal: Error | undefined;

  constructor(options: TokenOptions) {
    this.#options = options;
  }

  async create(spec: KeySpec): Promise<string> {
    return (await this.#ask({ operation: "create", spec })).toString("hex");
  }

  async open(id: string, known?: PublicKey): Promise<Signer> {
    if (!/^(?:[0-9a-f]{2})+$/i.test(id))
      throw badInput("key_id_invalid", "The id of a PKCS#11 key is its CKA_ID in hex, such as 01a4");
    return {
      publicKey: known ?? readPublicKey(readDer(await this.#ask({ operation: "publicKey", id }))),
      sign: (data: Uint8Array, algorithm: SigningAlgorithm): Promise<Buffer> => {
        const { hash } = SIGNING_SCHEMES[algorithm];
        const input = hash ? createHash(hash).update(data).digest() : data;
        return this.#ask({ operation: "sign", id, algorithm, input });
      },
    };
  }

  /** After a failure it tries once more in a new process: the one cure for stale sessions that suits every module. */
  async #ask(request: TokenRequest, mayRetry = true): Promise<Buffer> {
    if (this.#pinRefusal) throw this.#pinRefusal;
    this.#process ??= new TokenProcess(this.#options);
    const used = this.#process;
    try {
      return await used.ask(request);
    } catch (error) {
      const problem = `PKCS#11 ${request.operation}: ${messageOf(error)}`;
      if (/CKR_PIN_/.test(problem)) {
        // A token locks itself after a few wrong PINs.
        this.#pinRefusal = new Error(`${problem}. The PIN is not tried again until the gateway restarts`);
        used.retire();
        throw this.#pinRefusal;
      }
      if (this.#process === used && performance.now() - used.startedAt >= MIN_RESTART_INTERVAL) {
        used.retire();
        this.#process = undefined;
      }
      if (mayRetry && this.#process !== used && !(error instanceof TokenTimeout))
        return this.#ask(request, false);
      throw new Error(problem);
    }
  }
}
