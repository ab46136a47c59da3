// The two files of node-forge that rc2.ts loads. Bytes are strings with one character for each.

declare module "node-forge/lib/util.js" {
  export interface ByteBuffer {
    getBytes(): string;
  }
  const util: { createBuffer(bytes: string): ByteBuffer };
  export default util;
}

declare module "node-forge/lib/rc2.js" {
  import type { ByteBuffer } from "node-forge/lib/util.js";

  interface Cipher {
    output: ByteBuffer;
    start(iv: string): void;
    update(input: ByteBuffer): void;
    /** Whether the padding was right. */
    finish(): boolean;
  }
  const rc2: { createDecryptionCipher(key: string, effectiveBits: number): Cipher };
  export default rc2;
}
