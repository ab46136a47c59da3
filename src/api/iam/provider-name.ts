/** What a provider is called in its ARN and in policy keys. */
export function providerNameOf(issuer: string): string {
  return issuer.replace(/^https?:\/\//, "").replace(/\/$/, "");
}
