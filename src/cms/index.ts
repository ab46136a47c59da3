export type { CmsAttribute } from "./attributes.js";
export { type BatchManifest, verifyBatchManifest } from "./batch-manifest.js";
export type { Content } from "./content.js";
export { CIPHER_NAMES, type CipherName } from "./content-cipher.js";
export { type DecryptedMessage, type DecryptOptions, decrypt } from "./decrypt.js";
export { type EncryptOptions, encrypt } from "./encrypt.js";
export { ContentType, MAX_CONTENT_BYTES, MAX_MESSAGE_BYTES, type MessageInput } from "./message.js";
export { createReceipt, type ReceiptOptions, type VerifiedReceipt, verifyReceipt } from "./receipt.js";
export type { ReceiptRequest } from "./receipt-request.js";
export { type CmsSigner, type SignOptions, signAttached, signDetached } from "./sign.js";
export { certificatesOnly } from "./signed-data.js";
export {
  type TrustOptions,
  type VerifiedMessage,
  type VerifiedSigner,
  type VerifyOptions,
  verifyAttached,
  verifyDetached,
} from "./verify.js";
