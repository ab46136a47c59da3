import { z } from "zod";
import { isOid } from "../asn1/oid.js";

export const API_KEY_USAGES = {
  DigitalSignature: "digitalSignature",
  NonRepudiation: "nonRepudiation",
  KeyEncipherment: "keyEncipherment",
  DataEncipherment: "dataEncipherment",
  KeyAgreement: "keyAgreement",
  KeyCertSign: "keyCertSign",
  CRLSign: "cRLSign",
  EncipherOnly: "encipherOnly",
  DecipherOnly: "decipherOnly",
} as const;

export const API_PURPOSES = {
  SERVER_AUTH: "serverAuth",
  CLIENT_AUTH: "clientAuth",
  CODE_SIGNING: "codeSigning",
  EMAIL_PROTECTION: "emailProtection",
  TIME_STAMPING: "timeStamping",
  OCSP_SIGNING: "OCSPSigning",
  SMART_CARD_LOGIN: "smartCardLogon",
  DOCUMENT_SIGNING: "documentSigning",
  CERTIFICATE_TRANSPARENCY: "certificateTransparency",
} as const;

export function keysOf<Key extends string>(table: Readonly<Record<Key, unknown>>): Key[] {
  return Object.keys(table) as Key[];
}

export const oidSchema = z.string().refine(isOid, "must be an OID, such as 1.3.6.1.4.1.32473.1");

const oid = oidSchema.max(64);
const text = (maxLength: number): z.ZodOptional<z.ZodString> => z.string().max(maxLength).optional();
const list = <Item extends z.ZodType>(item: Item, maxLength: number): z.ZodOptional<z.ZodArray<Item>> =>
  z.array(item).min(1).max(maxLength).optional();
const countMembers = (value: object): number =>
  Object.values(value).filter((member) => member !== undefined).length;
const hasOneMember = (value: object): boolean => countMembers(value) === 1;

/** AWS's ASN1Subject. */
export const apiSubjectSchema = z
  .strictObject({
    Country: z
      .string()
      .regex(/^[A-Za-z]{2}$/, "must be two letters")
      .optional(),
    Organization: text(64),
    OrganizationalUnit: text(64),
    DistinguishedNameQualifier: text(64),
    State: text(128),
    CommonName: text(64),
    SerialNumber: text(64),
    Locality: text(128),
    Title: text(64),
    Surname: text(40),
    GivenName: text(16),
    Initials: text(5),
    Pseudonym: text(128),
    GenerationQualifier: text(3),
    CustomAttributes: list(z.strictObject({ ObjectIdentifier: oid, Value: z.string().min(1).max(256) }), 150),
  })
  .refine(
    (subject) => !subject.CustomAttributes || hasOneMember(subject),
    "CustomAttributes cannot be mixed with named attributes; give those by OID too",
  );

/** AWS's GeneralName. */
export const apiGeneralNameSchema = z
  .strictObject({
    DnsName: text(253),
    UniformResourceIdentifier: text(253),
    Rfc822Name: text(256),
    IpAddress: text(39),
    RegisteredId: oid.optional(),
    DirectoryName: apiSubjectSchema.optional(),
    OtherName: z.strictObject({ TypeId: oid, Value: z.string().max(256) }).optional(),
    EdiPartyName: z.strictObject({ PartyName: z.string().max(256), NameAssigner: text(256) }).optional(),
  })
  .refine(hasOneMember, "must have exactly one member, such as DnsName");

/** AWS's KeyUsage. */
export const apiKeyUsageSchema = z.strictObject(
  Object.fromEntries(keysOf(API_KEY_USAGES).map((usage) => [usage, z.boolean().optional()])) as Record<
    keyof typeof API_KEY_USAGES,
    z.ZodOptional<z.ZodBoolean>
  >,
);

const purpose = z
  .strictObject({
    ExtendedKeyUsageType: z.enum(keysOf(API_PURPOSES)).optional(),
    ExtendedKeyUsageObjectIdentifier: oid.optional(),
  })
  .refine(hasOneMember, "must have either ExtendedKeyUsageType or ExtendedKeyUsageObjectIdentifier");

const policyQualifier = z.strictObject({
  PolicyQualifierId: z.literal("CPS"),
  Qualifier: z.strictObject({ CpsUri: z.string().max(256) }),
});

const customExtension = z.strictObject({
  ObjectIdentifier: oid,
  Value: z.string().min(1).max(4096).describe("Base64 of the extension's DER value"),
  Critical: z.boolean().optional(),
});

export const apiPassthroughSchema = z.strictObject({
  Subject: apiSubjectSchema.optional(),
  Extensions: z
    .strictObject({
      KeyUsage: apiKeyUsageSchema.optional(),
      ExtendedKeyUsage: list(purpose, 20),
      SubjectAlternativeNames: list(apiGeneralNameSchema, 150),
      CertificatePolicies: list(
        z.strictObject({ CertPolicyId: oid, PolicyQualifiers: list(policyQualifier, 20) }),
        20,
      ),
      CustomExtensions: list(customExtension, 150),
    })
    .optional(),
});

export type ApiPassthrough = z.output<typeof apiPassthroughSchema>;
export type ApiSubject = z.output<typeof apiSubjectSchema>;
export type ApiGeneralName = z.output<typeof apiGeneralNameSchema>;
export type ApiKeyUsage = z.output<typeof apiKeyUsageSchema>;
