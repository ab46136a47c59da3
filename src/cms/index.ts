export type { CmsAttribute } from "./attributes.js";
export { type BatchManifest, verifyBatchManifest } from "./batch-manifest.js";
export type { Content, Source } from "./content.js";
export { CIPHER_NAMES, type CipherName } from "./content-cipher.js";
export { type DecryptedMessage, type DecryptOptions, decrypt, decryptStream } from "./decrypt.js";
export { type EncryptOptions, encrypt, encryptStream } from "./encrypt.js";
export { inspectMessage, type MessageDescription } from "./inspect.js";
export { ContentType, MAX_CONTENT_BYTES, MAX_MESSAGE_BYTES, type MessageInput } from "./message.js";
export { createReceipt, type ReceiptOptions, type VerifiedReceipt, verifyReceipt } from "./receipt.js";
export type { ReceiptRequest } from "./receipt-request.js";
export { type CmsSigner, type SignOptions, signAttached, signDetached, signStream } from "./sign.js";
export { signMultipart } from "./sign-smime.js";
export { certificatesOnly } from "./signed-data.js";
export {
  type TrustOptions,
  type VerifiedMessage,
  type VerifiedSigner,
  type VerifyOptions,
  verifyAttached,
  verifyDetached,
  verifyStream,
} from "./verify.js";
