import { describe, expect, it } from "vitest";
import * as der from "../../src/asn1/writer.js";
import { attribute } from "../../src/cms/attributes.js";
import {
  ContentType,
  createReceipt,
  signAttached,
  signDetached,
  verifyAttached,
  verifyDetached,
  verifyReceipt,
} from "../../src/cms/index.js";
import { receiptRequestAttribute } from "../../src/cms/receipt-request.js";
import { directoryName } from "../../src/x509/general-name.js";
import { flipBit } from "../x509/inputs.js";
import { makeParty } from "../x509/pki.js";
import { ca, content, mailbox, opensslCms, opensslSign, parties, signedBy, trust } from "./parties.js";

const { p256, p384, rsa, ed25519 } = parties;
const request = (more = {}) => ({ ...signedBy(p384), receiptRequest: { to: [mailbox("gateway")], ...more } });
const answer = async (message, party) =>
  createReceipt(await verifyAttached(message, trust), { ...party, certificates: [ca.certificate] });
const original = await signAttached(content, request({ contentIdentifier: Buffer.from("batch-1") }));

describe("signed receipts", () => {
  it.each([{}, { from: [mailbox("other"), mailbox("rsa")] }])(
    "OpenSSL answers our request %#",
    async (more) => {
      const message = await signAttached(
        content,
        request({ ...more, contentIdentifier: Buffer.from("batch-1") }),
      );
      const command =
        "-sign_receipt -inform DER -in message -outform DER -signer rsa -inkey rsa.key -CAfile root";
      const receipt = opensslCms(command, { message });
      const verified = await verifyReceipt(receipt, {
        ...trust,
        certificates: [ca.certificate],
        original: message,
      });
      expect(`${verified.contentIdentifier}`).toBe("batch-1");
      expect(verified.signers[0].certificate.serial).toBe(rsa.certificate.serial);
    },
  );

  it.each([
    "-receipt_request_all",
    "-receipt_request_first -md sha512",
    "-receipt_request_from P256@example.com -stream",
  ])("OpenSSL accepts our answer to %s", async (options) => {
    const message = opensslSign("rsa", `-nodetach -receipt_request_to gateway@example.com ${options}`);
    expect((await verifyAttached(message, trust)).signers[0].receiptRequest.to[0].value).toBe(
      "gateway@example.com",
    );
    const command = "-verify_receipt receipt -rctform DER -inform DER -in message -CAfile root";
    opensslCms(command, { message, receipt: await answer(message, p256) });
    const unrelated = await answer(original, p256);
    expect(() => opensslCms(command, { message, receipt: unrelated })).toThrow();
  });

  it("works for a detached message, Ed25519, and a station named by its subject", async () => {
    const options = request({ from: [directoryName(ed25519.certificate.subject)] });
    const message = await signDetached(content, { ...options, signers: [ed25519, p256] });
    const receipt = await createReceipt(await verifyDetached(message, content, trust), ed25519);
    const verified = await verifyReceipt(receipt, { trustAnchors: [ed25519.certificate], original: message });
    expect(verified.contentIdentifier).toHaveLength(32);
  });

  async function withWrongDigest() {
    const honest = await verifyAttached(await answer(original, p256), {
      ...trust,
      contentType: ContentType.receipt,
    });
    const signedAttributes = [attribute("msgSigDigest", der.octetString(Buffer.alloc(48)))];
    return signAttached(honest.content, {
      ...signedBy({ ...p256, signedAttributes }),
      contentType: ContentType.receipt,
    });
  }

  it.each([
    {
      defect: "another message with the same identifier",
      receipt: async () =>
        answer(await signAttached(content, request({ contentIdentifier: Buffer.from("batch-1") })), p256),
      code: "cms_receipt_mismatch",
    },
    { defect: "a wrong digest of the attributes", receipt: withWrongDigest, code: "cms_receipt_mismatch" },
    {
      defect: "a stranger",
      receipt: async () => answer(original, await makeParty("stranger")),
      code: "chain_invalid",
    },
    {
      defect: "a changed signature",
      receipt: async () => flipBit(await answer(original, p256), -1),
      code: "cms_signature_invalid",
    },
    { defect: "the message sent back", receipt: () => original, code: "cms_wrong_type" },
  ])("refuses a receipt with $defect", async ({ receipt, code }) => {
    await expect(verifyReceipt(await receipt(), { ...trust, original })).rejects.toMatchObject({ code });
  });

  it("neither makes nor accepts a receipt that was not asked for", async () => {
    const refusal = { code: "cms_receipt_not_requested" };
    await expect(answer(await signAttached(content, signedBy(p256)), rsa)).rejects.toMatchObject(refusal);
    const message = await signAttached(content, request({ from: [mailbox("p256")] }));
    await expect(answer(message, rsa)).rejects.toMatchObject(refusal);

    const verified = await verifyAttached(message, trust);
    const signers = verified.signers.map((signer) => ({
      ...signer,
      receiptRequest: { ...signer.receiptRequest, from: undefined },
    }));
    const uninvited = await createReceipt(
      { ...verified, signers },
      { ...rsa, certificates: [ca.certificate] },
    );
    await expect(verifyReceipt(uninvited, { ...trust, original: message })).rejects.toMatchObject(refusal);
  });
});

describe("several signers who ask for a receipt", () => {
  const signedAsking = (...addressees) => {
    const signers = [p256, p384].map(({ signer, certificate }, place) => ({
      signer,
      certificate,
      signedAttributes: [
        receiptRequestAttribute({ contentIdentifier: Buffer.from("1"), to: [mailbox(addressees[place])] }),
      ],
    }));
    return signAttached(content, { signers, certificates: [ca.certificate] });
  };

  it("get one only if they ask for the same", async () => {
    expect(await answer(await signedAsking("a", "a"), rsa)).toBeInstanceOf(Buffer);
    await expect(answer(await signedAsking("a", "b"), rsa)).rejects.toMatchObject({
      code: "cms_receipt_not_requested",
    });
  });
});
