export const ExtensionOid = {
  subjectDirectoryAttributes: "2.5.29.9",
  subjectKeyIdentifier: "2.5.29.14",
  keyUsage: "2.5.29.15",
  privateKeyUsagePeriod: "2.5.29.16",
  subjectAltName: "2.5.29.17",
  issuerAltName: "2.5.29.18",
  basicConstraints: "2.5.29.19",
  cRLNumber: "2.5.29.20",
  reasonCode: "2.5.29.21",
  invalidityDate: "2.5.29.24",
  deltaCRLIndicator: "2.5.29.27",
  issuingDistributionPoint: "2.5.29.28",
  certificateIssuer: "2.5.29.29",
  nameConstraints: "2.5.29.30",
  cRLDistributionPoints: "2.5.29.31",
  certificatePolicies: "2.5.29.32",
  policyMappings: "2.5.29.33",
  authorityKeyIdentifier: "2.5.29.35",
  policyConstraints: "2.5.29.36",
  extKeyUsage: "2.5.29.37",
  freshestCRL: "2.5.29.46",
  inhibitAnyPolicy: "2.5.29.54",
  authorityInfoAccess: "1.3.6.1.5.5.7.1.1",
  subjectInfoAccess: "1.3.6.1.5.5.7.1.11",
  ocspNoCheck: "1.3.6.1.5.5.7.48.1.5",
} as const;

export const PurposeOid = {
  anyExtendedKeyUsage: "2.5.29.37.0",
  serverAuth: "1.3.6.1.5.5.7.3.1",
  clientAuth: "1.3.6.1.5.5.7.3.2",
  codeSigning: "1.3.6.1.5.5.7.3.3",
  emailProtection: "1.3.6.1.5.5.7.3.4",
  timeStamping: "1.3.6.1.5.5.7.3.8",
  OCSPSigning: "1.3.6.1.5.5.7.3.9",
  eapOverPPP: "1.3.6.1.5.5.7.3.13",
  eapOverLAN: "1.3.6.1.5.5.7.3.14",
  ipsecIKE: "1.3.6.1.5.5.7.3.17",
  smartCardLogon: "1.3.6.1.4.1.311.20.2.2",
  documentSigning: "1.3.6.1.4.1.311.10.3.12",
  /** Our own, under the arc where anyone may derive an OID from a random GUID. */
  batchManifest: "1.2.840.113556.1.8000.2554.50311.7702.41208.19533.39461.9120733.4471906",
  certificateTransparency: "1.3.6.1.4.1.11129.2.4.4",
} as const;

export const AccessMethodOid = {
  ocsp: "1.3.6.1.5.5.7.48.1",
  caIssuers: "1.3.6.1.5.5.7.48.2",
  caRepository: "1.3.6.1.5.5.7.48.5",
  rpkiManifest: "1.3.6.1.5.5.7.48.10",
  rpkiNotify: "1.3.6.1.5.5.7.48.13",
} as const;

export const OtherNameOid = {
  userPrincipalName: "1.3.6.1.4.1.311.20.2.3",
  hardwareModuleName: "1.3.6.1.5.5.7.8.4",
  smtpUtf8Mailbox: "1.3.6.1.5.5.7.8.9",
} as const;

/** Subject attributes by the short names that policies and OpenSSL use. */
export const AttributeOid = {
  CN: "2.5.4.3",
  SN: "2.5.4.4",
  serialNumber: "2.5.4.5",
  C: "2.5.4.6",
  L: "2.5.4.7",
  ST: "2.5.4.8",
  street: "2.5.4.9",
  O: "2.5.4.10",
  OU: "2.5.4.11",
  title: "2.5.4.12",
  description: "2.5.4.13",
  businessCategory: "2.5.4.15",
  postalCode: "2.5.4.17",
  GN: "2.5.4.42",
  initials: "2.5.4.43",
  generationQualifier: "2.5.4.44",
  dnQualifier: "2.5.4.46",
  pseudonym: "2.5.4.65",
  organizationIdentifier: "2.5.4.97",
  UID: "0.9.2342.19200300.100.1.1",
  DC: "0.9.2342.19200300.100.1.25",
  emailAddress: "1.2.840.113549.1.9.1",
  unstructuredName: "1.2.840.113549.1.9.2",
} as const;

function namer(table: Readonly<Record<string, string>>): (oid: string) => string {
  const names = new Map(Object.entries(table).map(([name, oid]) => [oid, name]));
  return (oid) => names.get(oid) ?? oid;
}

// Each gives the name, or the OID itself where we know none.
export const extensionName: (oid: string) => string = namer(ExtensionOid);
export const purposeName: (oid: string) => string = namer(PurposeOid);
export const attributeName: (oid: string) => string = namer(AttributeOid);
