/** The DNS name that a client without a SAN to go by would take a common name for. */
export function commonNameAsHost(commonName: string): string | undefined {
  const host = commonName.replace(/\.$/, "");
  return host.includes(".") && /^[\w*.-]+$/.test(host) ? host.toLowerCase() : undefined;
}
