import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { badInput } from "../common/errors.js";
import { base64Lines } from "./armour.js";
import { type Content, chunksOf } from "./content.js";
import { canonicalText } from "./mime.js";
import { type SignOptions, startSigning } from "./sign.js";
import { encodeSignedData } from "./signed-data.js";

function lines(...texts: string[]): Buffer {
  return Buffer.from(texts.map((text) => `${text}\r\n`).join(""));
}

/** Multipart S/MIME (RFC 8551 §3.5.3), in which the text stays readable. Its lines are given CRLF endings. */
export async function* signMultipart(text: Content, options: SignOptions): AsyncGenerator<Buffer> {
  const signing = startSigning(options);
  const boundary = `----${randomBytes(16).toString("hex")}`;
  const digests = signing.hashes.map((hash) => hash.replace("sha", "sha-")).join(",");
  yield lines(
    "MIME-Version: 1.0",
    `Content-Type: multipart/signed; protocol="application/pkcs7-signature"; micalg="${digests}"; boundary="${boundary}"`,
    "",
    `--${boundary}`,
  );
  for await (const chunk of canonicalText(chunksOf(text))) {
    if (chunk.includes(0))
      throw badInput(
        "invalid_request",
        "Multipart S/MIME is for text, and this is binary or UTF-16; sign it in another form",
      );
    signing.update(chunk);
    yield chunk;
  }
  yield lines(
    "",
    `--${boundary}`,
    'Content-Type: application/pkcs7-signature; name="smime.p7s"',
    "Content-Transfer-Encoding: base64",
    'Content-Disposition: attachment; filename="smime.p7s"',
    "",
  );
  yield* base64Lines(encodeSignedData(await signing.finish()), "\r\n");
  yield lines("", `--${boundary}--`);
}
