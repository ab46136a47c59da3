import {
  basicConstraints,
  type Extension,
  extKeyUsage,
  type KeyUsage,
  keyUsage,
  makeExtension,
} from "../x509/extensions.js";
import { PurposeOid } from "../x509/oids.js";
import {
  type IdentityProfile,
  PASSTHROUGH_SUFFIXES,
  type Passthrough,
  type Template,
  templateArn,
} from "./template.js";

interface Family {
  name: string;
  description: string;
  variants: readonly Passthrough[];
  role?: "root" | "subordinate";
  pathLength?: number;
  criticalBasicConstraints?: boolean;
  usages?: readonly KeyUsage[];
  purposes?: readonly (keyof typeof PurposeOid)[];
  criticalPurposes?: boolean;
  identity?: IdentityProfile;
}

const EVERY_VARIANT: readonly Passthrough[] = ["none", "csr", "api", "api-csr"];
const PASSTHROUGH_ONLY = EVERY_VARIANT.slice(1);
const PATH_LENGTHS = [0, 1, 2, 3];

const TLS = { variants: EVERY_VARIANT, usages: ["digitalSignature", "keyEncipherment"] } as const;
const SIGNER = { variants: EVERY_VARIANT, usages: ["digitalSignature"], criticalPurposes: true } as const;
const CA_USAGES: readonly KeyUsage[] = ["digitalSignature", "keyCertSign", "cRLSign"];

const LEAF_FAMILIES: readonly Family[] = [
  {
    ...TLS,
    name: "EndEntityCertificate",
    description: "TLS server and client",
    purposes: ["serverAuth", "clientAuth"],
  },
  { ...TLS, name: "EndEntityClientAuthCertificate", description: "TLS client", purposes: ["clientAuth"] },
  { ...TLS, name: "EndEntityServerAuthCertificate", description: "TLS server", purposes: ["serverAuth"] },
  { ...SIGNER, name: "CodeSigningCertificate", description: "Code signing", purposes: ["codeSigning"] },
  { ...SIGNER, name: "OCSPSigningCertificate", description: "OCSP responder", purposes: ["OCSPSigning"] },
  {
    name: "BlankEndEntityCertificate",
    description: "End entity, no fixed usages",
    variants: PASSTHROUGH_ONLY,
  },
  {
    name: "BlankEndEntityCertificate_CriticalBasicConstraints",
    description: "End entity, no fixed usages, critical basic constraints",
    variants: PASSTHROUGH_ONLY,
    criticalBasicConstraints: true,
  },
  {
    ...TLS,
    name: "EapServerCertificate",
    description: "RADIUS server for EAP-TLS, TTLS and PEAP",
    purposes: ["serverAuth", "eapOverLAN"],
    identity: "eap-server",
  },
  {
    ...TLS,
    name: "EapPeerCertificate",
    description: "Device or user that joins a network by EAP",
    purposes: ["clientAuth", "eapOverPPP", "eapOverLAN"],
    identity: "eap-peer",
  },
  {
    ...TLS,
    name: "IpsecPeerCertificate",
    description: "IKEv2 peer",
    purposes: ["ipsecIKE"],
    identity: "ipsec-peer",
  },
];

const CA_FAMILIES: readonly Family[] = [
  {
    name: "RootCACertificate",
    description: "Root CA",
    variants: ["none", "api"],
    role: "root",
    usages: CA_USAGES,
  },
  {
    name: "BlankRootCACertificate",
    description: "Root CA, no fixed usages",
    variants: ["api"],
    role: "root",
  },
  ...PATH_LENGTHS.flatMap((pathLength): Family[] => [
    {
      name: `BlankRootCACertificate_PathLen${pathLength}`,
      description: `Root CA of path length ${pathLength}, no fixed usages`,
      variants: ["api"],
      role: "root",
      pathLength,
    },
    {
      name: `SubordinateCACertificate_PathLen${pathLength}`,
      description: `Subordinate CA of path length ${pathLength}`,
      variants: EVERY_VARIANT,
      role: "subordinate",
      pathLength,
      usages: CA_USAGES,
    },
    {
      name: `BlankSubordinateCACertificate_PathLen${pathLength}`,
      description: `Subordinate CA of path length ${pathLength}, no fixed usages`,
      variants: PASSTHROUGH_ONLY,
      role: "subordinate",
      pathLength,
    },
  ]),
];

/** RFC 8813 §3 and RFC 8410 §5: only an RSA key can encipher. */
export function withoutKeyEncipherment(usages: readonly KeyUsage[]): KeyUsage[] {
  return usages.filter((usage) => usage !== "keyEncipherment");
}

function encodeExtensions(family: Family, usages: readonly KeyUsage[] | undefined): Extension[] {
  const { role, pathLength, purposes } = family;
  const ca = role !== undefined;
  const purposeOids = purposes?.map((purpose) => PurposeOid[purpose]);
  return [
    makeExtension(basicConstraints, { ca, pathLength }, ca || family.criticalBasicConstraints),
    usages && makeExtension(keyUsage, usages, true),
    purposeOids && makeExtension(extKeyUsage, purposeOids, family.criticalPurposes),
  ].filter((extension) => extension !== undefined);
}

function variantsOf(family: Family): Template[] {
  const { description, role, pathLength, identity, usages } = family;
  const fixedExtensions = {
    rsa: encodeExtensions(family, usages),
    other: encodeExtensions(family, usages && withoutKeyEncipherment(usages)),
  };
  return family.variants.map((passthrough) => {
    const name = family.name + PASSTHROUGH_SUFFIXES[passthrough];
    return {
      name,
      version: 1,
      arn: templateArn(name, 1),
      description,
      passthrough,
      isCa: role !== undefined,
      isRoot: role === "root",
      pathLength,
      identity,
      fixedExtensions,
    };
  });
}

/** By name, without the version: each has only V1. */
export const BUILT_IN_TEMPLATES: ReadonlyMap<string, Template> = new Map(
  [...LEAF_FAMILIES, ...CA_FAMILIES].flatMap(variantsOf).map((template) => [template.name, template]),
);
