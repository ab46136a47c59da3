import { AsnConvert } from "@peculiar/asn1-schema";
import { CertificateList } from "@peculiar/asn1-x509";
import { fromBER } from "asn1js";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { DerError } from "../../src/asn1/tags.js";
import { checkDer } from "../../src/asn1/values.js";
import * as der from "../../src/asn1/writer.js";
import { readCertificates } from "../../src/x509/certificate.js";
import { encodeCrlBody, encodeCrlEntries } from "../../src/x509/crl.js";
import { issuerIds, readOcspRequest } from "../../src/x509/ocsp-request.js";
import { encodeOcspBody } from "../../src/x509/ocsp-response.js";
import { REVOCATION_REASONS } from "../../src/x509/revocation-reason.js";
import { normalizeSerial } from "../../src/x509/serial.js";
import { encodeSignedObject } from "../../src/x509/signature.js";
import { makeCsr, openssl } from "../support/openssl.js";
import { ocspRequest } from "./support.js";

const pem = openssl(["req", "-x509", "-key", "key", "-subj", "/CN=Formats"], { key: makeCsr().key });
const [issuer] = readCertificates(pem, "issuer");
const sample = ocspRequest(pem, ["-serial", "0x1234", "-serial", "0x80"]);

// From RFC 5280 §5.3.1, in the order of REVOCATION_REASONS; `unspecified` is never written.
const codeOf = (reason) => [undefined, 1, 2, 3, 4, 5, 6, 9, 10][REVOCATION_REASONS.indexOf(reason)];
const serials = fc.bigInt({ min: 1n, max: 2n ** 159n - 1n });
const times = fc.integer({ min: 0, max: 2 ** 33 }).map((seconds) => new Date(seconds * 1000));
const revocations = fc.record({ reason: fc.constantFrom(...REVOCATION_REASONS), revokedAt: times });
const hexOf = (number) => normalizeSerial(number.toString(16));

describe("the OCSP request reader", () => {
  it("reads the serials and the issuer that OpenSSL wrote", () => {
    const digests = fc.constantFrom("-sha1", "-sha224", "-sha256", "-sha384", "-sha512");
    const property = fc.property(fc.array(serials, { minLength: 1 }), digests, (numbers, digest) => {
      const { certificates } = readOcspRequest(
        ocspRequest(pem, [digest, ...numbers.flatMap((n) => ["-serial", `${n}`])]),
      );
      expect(certificates.map(({ serial }) => serial)).toEqual(numbers.map(hexOf));
      expect(issuerIds(issuer)).toContain(certificates[0].issuerId);
    });
    fc.assert(property, { numRuns: 25 });
  });

  it("does not take a negative serial for a positive one", () => {
    const { certificates } = readOcspRequest(ocspRequest(pem, ["-serial", "-128", "-serial", "128"]));
    expect(certificates.map(({ serial }) => serial)).toEqual(["-80", "80"]);
  });

  it("gives a DerError, or ids that are DER, whatever is damaged", () => {
    const damage = fc.array(fc.tuple(fc.nat(sample.length - 1), fc.nat(255)), { minLength: 1, maxLength: 3 });
    const damaged = damage.map((changes) =>
      changes.reduce((bytes, [at, byte]) => bytes.with(at, byte), Uint8Array.from(sample)),
    );
    const property = fc.property(fc.oneof(damaged, fc.uint8Array()), (bytes) => {
      let request;
      try {
        request = readOcspRequest(bytes);
      } catch (error) {
        expect(error).toBeInstanceOf(DerError);
      }
      for (const id of request?.certificates ?? []) checkDer(id.der);
    });
    fc.assert(property, { numRuns: 3000 });
  });
});

it("writes OCSP statuses that asn1js reads back", () => {
  const [id] = readOcspRequest(sample).certificates;
  const members = (value) => value.valueBlock.value;
  const statuses = fc.array(fc.oneof(fc.constantFrom("good", "unknown"), revocations), { minLength: 1 });
  const property = fc.property(statuses, times, times, (given, thisUpdate, nextUpdate) => {
    const answers = given.map((status) => ({ id, status }));
    const body = encodeOcspBody({ responder: issuer, answers, thisUpdate, nextUpdate, nonce: undefined });
    checkDer(body);
    const read = members(members(fromBER(body).result)[2]).map((single) => {
      const [, status, start, end] = members(single);
      expect([start.toDate(), members(end)[0].toDate()]).toEqual([thisUpdate, nextUpdate]);
      if (status.idBlock.tagNumber !== 1) return { 0: "good", 2: "unknown" }[status.idBlock.tagNumber];
      const [at, reason] = members(status);
      return [at.toDate(), reason && members(reason)[0].valueBlock.valueDec];
    });
    expect(read).toEqual(
      given.map((status) => (status.reason ? [status.revokedAt, codeOf(status.reason)] : status)),
    );
  });
  fc.assert(property);
});

it("writes CRLs that @peculiar/asn1-x509 reads back", () => {
  const pages = fc.array(fc.array(fc.tuple(serials, revocations), { maxLength: 4 }), { maxLength: 3 });
  const property = fc.property(
    pages,
    times,
    times,
    fc.maxSafeNat(),
    (given, thisUpdate, nextUpdate, number) => {
      const entries = given.map((page) =>
        encodeCrlEntries(page.map(([serial, rest]) => ({ serial: hexOf(serial), ...rest }))),
      );
      const body = encodeCrlBody(
        { issuer, number, thisUpdate, nextUpdate, urls: [], entries },
        "SHA256WITHECDSA",
      );
      checkDer(body);
      const list = AsnConvert.parse(
        encodeSignedObject(body, "SHA256WITHECDSA", der.NULL),
        CertificateList,
      ).tbsCertList;
      expect([list.thisUpdate.getTime(), list.nextUpdate.getTime()]).toEqual([thisUpdate, nextUpdate]);
      expect(fromBER(list.crlExtensions[1].extnValue.buffer).result.toBigInt()).toBe(BigInt(number));
      const read = list.revokedCertificates?.map((entry) => [
        BigInt(`0x${Buffer.from(entry.userCertificate).toString("hex")}`),
        entry.revocationDate.getTime(),
        entry.crlEntryExtensions && Buffer.from(entry.crlEntryExtensions[0].extnValue.buffer)[2],
      ]);
      const expected = given
        .flat()
        .map(([serial, { revokedAt, reason }]) => [serial, revokedAt, codeOf(reason)]);
      expect(read).toEqual(expected.length > 0 ? expected : undefined);
    },
  );
  fc.assert(property);
});
