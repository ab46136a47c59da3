import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { asBuffer } from "../../common/bytes.js";
import { quote } from "../../common/errors.js";
import type { KeySpec } from "../../keys/software-signer.js";
import type { SigningAlgorithm } from "../../x509/signature.js";
import {
  type Attribute,
  CKA,
  CKF,
  CKO,
  CKU_USER,
  type Cryptoki,
  type Handle,
  loadModule,
} from "./binding.js";
import { encodePublicKey, encodeSignature, generationOf, signingOf } from "./mechanisms.js";
import type { Login, TokenRequest } from "./messages.js";

/** That of RSA 4096. */
const MAX_SIGNATURE_BYTES = 512;

function flags(value: boolean, types: readonly number[]): Attribute[] {
  return types.map((type) => ({ type, value }));
}

/** A token that is logged in. Its calls can block or crash, so it lives in a process of its own. */
export class Token {
  readonly #cryptoki: Cryptoki;
  readonly #slot: Handle;
  readonly #idleSessions: Handle[] = [];
  readonly #privateKeys = new Map<string, Handle>();

  constructor({ module, token, pin }: Login) {
    const cryptoki = loadModule(module);
    cryptoki.C_Initialize({ flags: CKF.OS_LOCKING_OK });
    const slots = cryptoki
      .C_GetSlotList(true)
      .filter((slot) => cryptoki.C_GetTokenInfo(slot).label.replace(/[ \0]+$/, "") === token);
    if (slots.length !== 1) throw new Error(`${slots.length} tokens have the label ${quote(token)}`);
    this.#cryptoki = cryptoki;
    this.#slot = slots[0] as Handle;
    // A login holds for all sessions while one is open, so this one is never used or closed.
    cryptoki.C_Login(this.#openSession(), CKU_USER, pin);
  }

  async perform(request: TokenRequest): Promise<Buffer> {
    const session = this.#idleSessions.pop() ?? this.#openSession();
    try {
      const result = await this.#inSession(session, request);
      this.#idleSessions.push(session);
      return result;
    } catch (error) {
      // The session may be left in the middle of an operation, and the handles may be stale.
      this.#privateKeys.clear();
      this.#closeQuietly(session);
      throw error;
    }
  }

  close(): void {
    this.#cryptoki.C_Finalize();
  }

  #openSession(): Handle {
    return this.#cryptoki.C_OpenSession(this.#slot, CKF.SERIAL_SESSION | CKF.RW_SESSION);
  }

  #closeQuietly(session: Handle): void {
    try {
      this.#cryptoki.C_CloseSession(session);
    } catch {
      // The token is gone, and its sessions with it.
    }
  }

  async #inSession(session: Handle, request: TokenRequest): Promise<Buffer> {
    if (request.operation === "create") return this.#create(session, request.spec);
    if (request.operation === "sign") return this.#sign(session, request);
    const publicKey = this.#find(session, CKO.PUBLIC_KEY, request.id);
    return encodePublicKey((type) => this.#attribute(session, publicKey, type));
  }

  async #create(session: Handle, spec: KeySpec): Promise<Buffer> {
    const id = randomBytes(16);
    const { mechanism, attributes } = generationOf(spec);
    const names = [
      { type: CKA.ID, value: id },
      { type: CKA.LABEL, value: `certgate-${id.toString("hex")}` },
    ];
    const { publicKey, privateKey } = await this.#cryptoki.C_GenerateKeyPairAsync(
      session,
      mechanism,
      [
        ...names,
        ...attributes,
        ...flags(true, [CKA.TOKEN, CKA.VERIFY]),
        ...flags(false, [CKA.ENCRYPT, CKA.WRAP]),
      ],
      [
        ...names,
        ...flags(true, [CKA.TOKEN, CKA.PRIVATE, CKA.SENSITIVE, CKA.SIGN]),
        ...flags(false, [CKA.EXTRACTABLE, CKA.DECRYPT, CKA.UNWRAP, CKA.DERIVE]),
      ],
    );

    const isSet = (type: number): boolean => this.#attribute(session, privateKey, type)[0] !== 0;
    if (!isSet(CKA.SENSITIVE) || isSet(CKA.EXTRACTABLE)) {
      for (const key of [privateKey, publicKey]) this.#cryptoki.C_DestroyObject(session, key);
      throw new Error("the token made a key that could be read out, so it was destroyed");
    }
    return id;
  }

  async #sign(
    session: Handle,
    { id, algorithm, input }: { id: string; algorithm: SigningAlgorithm; input: Uint8Array },
  ): Promise<Buffer> {
    const key = this.#privateKeys.get(id) ?? this.#find(session, CKO.PRIVATE_KEY, id);
    this.#privateKeys.set(id, key);
    const { mechanism, data } = signingOf(algorithm, asBuffer(input));
    this.#cryptoki.C_SignInit(session, mechanism, key);
    const signature = await this.#cryptoki.C_SignAsync(session, data, Buffer.alloc(MAX_SIGNATURE_BYTES));
    return encodeSignature(algorithm, signature);
  }

  #find(session: Handle, objectClass: number, id: string): Handle {
    this.#cryptoki.C_FindObjectsInit(session, [
      { type: CKA.CLASS, value: objectClass },
      { type: CKA.ID, value: Buffer.from(id, "hex") },
    ]);
    const found = this.#cryptoki.C_FindObjects(session, 2);
    this.#cryptoki.C_FindObjectsFinal(session);
    if (found.length !== 1) throw new Error(`the token has ${found.length} keys with the id ${id}`);
    return found[0] as Handle;
  }

  #attribute(session: Handle, object: Handle, type: number): Buffer {
    return (this.#cryptoki.C_GetAttributeValue(session, object, [{ type }])[0] as { value: Buffer }).value;
  }
}
