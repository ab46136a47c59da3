import { Tag } from "../../src/asn1/tags.js";
import * as der from "../../src/asn1/writer.js";
import { signers } from "../templates/support.js";
import {
  asking,
  attribute,
  cmc,
  csrAttribute,
  dns,
  microsoftSan,
  printable,
  rawCsr,
  rawExtension,
  rawName,
  san,
  signedData,
} from "./flawed-csrs.js";

export const DATA = "1.2.840.113549.1.7.1";
export const plain = await rawCsr();
export const device = attribute("CN", "device");
export const named = (...rdns) => rawCsr({ subject: rawName(...rdns) });
export const askingFor = (...extensions) => rawCsr({ attributes: [asking(...extensions)] });

const { modulus, exponent } = signers.rsa.publicKey;
function withRsaKey(parameters, numbers) {
  const key = der.sequence(numbers.map((octets) => der.element(Tag.INTEGER, [octets])));
  const spki = der.sequence([
    der.sequence([der.oid("1.2.840.113549.1.1.1"), parameters]),
    der.bitString(key),
  ]);
  return rawCsr({ signer: signers.rsa, spki });
}
const padded = (octets) => Buffer.concat([Buffer.of(0), octets]);
const addExtensions = der.sequence([der.integer(9), der.oid("1.3.6.1.5.5.7.7.8"), der.setOf([])]);

/** A flaw, the request, its warning, and what OpenSSL shows of the certificate. */
export const MENDED = [
  ["! in a PrintableString", named(printable("CN", "A1!B2")), /UTF8String/, "CN = A1!B2"],
  ["* in a PrintableString", named(printable("CN", "*.example.com")), /UTF8String/, "CN = *.example.com"],
  ["@ in a PrintableString", named(printable("emailAddress", "a@b.example")), /IA5String/, "a@b.example"],
  ["letters in a NumericString", named(attribute("O", "A1", Tag.NUMERIC_STRING)), /UTF8String/, "O = A1"],
  ["an empty attribute", named(printable("C", ""), device), /empty C/, "Subject: CN = device\n"],
  ["an empty member of an RDN", named([attribute("O", ""), device]), /empty O/, "Subject: CN = device\n"],
  ["an empty RDN", named([], device), /empty part/, "Subject: CN = device\n"],
  ["an unsorted RDN", named([device, attribute("O", "x")]), /Sorted/, "O = x + CN = device"],
  ["version 2", rawCsr({ version: 2 }), /version field is 2/, "CN = device"],
  ["a blank alternative name", askingFor(san(dns(""), dns("a.example"))), /empty name/, "  DNS:a.example\n"],
  ["an empty list of names", askingFor(san()), /holds no name/, "CN = device"],
  [
    "a flawed directory name",
    askingFor(san(der.explicit(4, rawName(printable("O", "A&B"))))),
    /directory name/,
    "DirName:/O=A&B",
  ],
  [
    "TRUE as 01",
    askingFor(rawExtension("2.5.29.17", der.sequence([dns("a.example")]), Buffer.of(1, 1, 1))),
    /critical flag/,
    "Name: critical",
  ],
  ["an RSA key without NULL", withRsaKey(undefined, [padded(modulus), exponent]), /RSA key/, "2048 bit"],
  ["a negative modulus", withRsaKey(der.NULL, [modulus, exponent]), /RSA key/, "2048 bit"],
  ["a padded exponent", withRsaKey(der.NULL, [padded(modulus), padded(exponent)]), /RSA key/, "2048 bit"],
  ["CMC around it", cmc([plain]), /CMC/, "CN = device"],
  [
    "CMC that adds extensions",
    cmc([plain], { controls: [addExtensions] }),
    /outside its PKCS#10/,
    "CN = device",
  ],
  ["PKCS#7 around it", signedData(DATA, plain), /PKCS#7/, "CN = device"],
  [
    "Microsoft's SAN attribute",
    rawCsr({ attributes: [microsoftSan("dns=secret.example")] }),
    /SAN="dns=secret.example"/,
    "CN = device",
  ],
  [
    "extensions in two places",
    rawCsr({
      attributes: [
        asking(san(dns("a.example"))),
        csrAttribute("1.3.6.1.4.1.311.2.1.14", der.sequence([san(dns("secret.example"))])),
      ],
    }),
    /Microsoft's attribute/,
    "DNS:a.example",
  ],
];
