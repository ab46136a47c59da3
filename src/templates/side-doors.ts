/**
 * Extensions that some clients read in place of a standard one. They could carry a name, usage or
 * CA flag that no policy key shows, so no certificate of ours has them.
 */
export const SIDE_DOORS: ReadonlyMap<string, string> = new Map([
  ["2.5.29.1", "an obsolete form of authorityKeyIdentifier"],
  ["2.5.29.2", "an obsolete form of subjectKeyIdentifier and keyUsage"],
  ["2.5.29.3", "an obsolete form of certificatePolicies"],
  ["2.5.29.4", "an obsolete form of keyUsage"],
  ["2.5.29.5", "an obsolete form of policyMappings"],
  ["2.5.29.7", "an obsolete form of subjectAltName"],
  ["2.5.29.8", "an obsolete form of issuerAltName"],
  ["2.5.29.10", "an obsolete form of basicConstraints"],
  ["2.5.29.13", "an obsolete form of basicConstraints"],
  ["2.5.29.25", "an obsolete form of cRLDistributionPoints"],
  ["2.5.29.72", "a second public key, whose possession the CSR does not prove"],
  ["2.16.840.1.113730.1.1", "Netscape's form of extKeyUsage and basicConstraints"],
  ["2.16.840.1.113730.1.12", "Netscape's form of subjectAltName"],
  ["1.3.6.1.4.1.311.21.10", "Microsoft's form of extKeyUsage"],
  ["1.3.6.1.5.5.7.1.14", "the mark of a proxy certificate, which speaks for its issuer"],
]);
