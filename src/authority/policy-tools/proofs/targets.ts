import type { CertificateRequest, Target } from "../../../api/policy-tools/reach.js";
import { badInput, quote } from "../../../common/errors.js";
import { canonicalKey, type RequestContext } from "../../../policy/index.js";
import { coversHost, findRequest, finish, type Requirement } from "../../../policy/proof/index.js";
import { formatIp, parseIp } from "../../../x509/general-name.js";
import {
  canonicalMailbox,
  canonicalUri,
  dnsNameFault,
  mailboxFault,
  uriFault,
} from "../../../x509/name-syntax.js";

export type Names = Pick<CertificateRequest, "subject" | "dns" | "ip" | "uri" | "email">;

/** One way for a certificate to bear the target. */
export interface Carrier {
  /** What then holds of each key, by its name. */
  marks: Readonly<Record<string, Requirement>>;
  /** The plainest requests that bear it so. */
  samples: readonly Partial<Names>[];
}

/** What who-can looks for. Every certificate that has it has the marks of one of these carriers. */
export interface Quarry {
  label: string;
  needsCa: boolean;
  carriers: readonly Carrier[];
  /** For a template's placeholders. */
  text?: string;
}

const literal = (text: string): string => text.replace(/[*?$]/g, "${$&}");
const withWildcards = (text: string): string => text.split("*").map(literal).join("*");
const sampleOf = (pattern: string): string => pattern.replaceAll("*", "example");

function marksOf(patterns: Record<string, string>): Carrier["marks"] {
  return Object.fromEntries(
    Object.entries(patterns).map(([key, pattern]) => [key, { key, hasValueLike: [pattern] }]),
  );
}

function inCommonName(pattern: string, hostMark: Requirement, sample: string): Carrier {
  // A client ignores the case, and a dot at the end.
  const spelt = (key: string, kind: string): Requirement => ({
    key,
    hasValueLike: [kind + pattern, `${kind}${pattern}.`],
    inAnyCase: true,
  });
  return {
    marks: {
      "pki:CommonName": spelt("pki:CommonName", ""),
      "pki:Names": spelt("pki:Names", "cn:"),
      "pki:HostNames": hostMark,
    },
    samples: [sample, sample.toUpperCase(), `${sample}.`].map((name) => ({ subject: [`CN=${name}`] })),
  };
}

function hostCarriers(pattern: string, hostMark: Requirement, sample: string): Carrier[] {
  const marks = marksOf({ "pki:DnsNames": pattern, "pki:Names": `dns:${pattern}`, "pki:SanTypes": "dns" });
  const samples = [{ dns: [sample] }, { dns: [sample], subject: [`CN=${sample}`] }];
  return [
    { marks: { ...marks, "pki:HostNames": hostMark }, samples },
    inCommonName(pattern, hostMark, sample),
  ];
}

const isHost = (host: string): Requirement => ({
  condition: { "ForAnyValue:StringEquals": { "pki:HostNames": host } },
});

function carriersOfHost(host: string): Carrier[] {
  if (host.startsWith("*.")) {
    const isUnder = { condition: { "ForAnyValue:StringLike": { "pki:HostNames": host } }, evenInDoubt: true };
    return hostCarriers(host, isUnder, sampleOf(host));
  }
  const exact = hostCarriers(host, isHost(host), host);
  if (!host.includes(".")) return [exact[0] as Carrier];
  const parent = host.slice(host.indexOf(".") + 1);
  // A condition cannot ask for a wildcard name as such, but only one of those covers a host that nobody would name.
  const isWildcard = { allOf: [coversHost(host), coversHost(`any-0ther-host.${parent}`)] };
  return [...exact, ...hostCarriers(literal(`*.${parent}`), isWildcard, `*.${parent}`)];
}

function refuse(field: string, value: string, fault: string | undefined): void {
  if (fault) throw badInput("invalid_request", `${field}: ${quote(value)} is not valid: ${fault}`, { field });
}

function altName(kind: "ip" | "uri" | "email", key: string, name: string): Carrier {
  const pattern = withWildcards(name);
  const marks = marksOf({ [key]: pattern, "pki:Names": `${kind}:${pattern}`, "pki:SanTypes": kind });
  return { marks, samples: [{ [kind]: [sampleOf(name)] }] };
}

function carriersOfMailbox(email: string): Carrier[] {
  const inSan = altName("email", "pki:Emails", email);
  const { "pki:SanTypes": _, ...marks } = inSan.marks;
  const key = "pki:Subject/emailAddress";
  const inSubject = {
    marks: { ...marks, [key]: { key, hasValueLike: [withWildcards(email)], inAnyCase: true } },
    samples: [{ subject: [`emailAddress=${sampleOf(email)}`] }],
  };
  // As a SmtpUTF8Mailbox.
  const asOtherName = { marks: { ...marks, ...marksOf({ "pki:SanTypes": "otherName" }) }, samples: [] };
  return [inSan, inSubject, asOtherName];
}

/** Any certificate at all. */
export const ANY_NAME: Quarry = {
  label: "a certificate",
  needsCa: false,
  carriers: [{ marks: {}, samples: [{ subject: ["CN=Example"] }] }],
};

export function quarryOf({ host, uri, email, ip }: Target): Quarry {
  const named = (label: string, carriers: Carrier[]): Quarry => ({
    label,
    text: sampleOf(label),
    needsCa: false,
    carriers,
  });
  if (host !== undefined) {
    const name = host.toLowerCase().replace(/\.$/, "");
    refuse("host", host, dnsNameFault(name));
    return named(name, carriersOfHost(name));
  }
  if (uri !== undefined) {
    refuse("uri", uri, uriFault(sampleOf(uri)));
    return named(canonicalUri(uri), [altName("uri", "pki:Uris", canonicalUri(uri))]);
  }
  if (email !== undefined) {
    refuse("email", email, mailboxFault(sampleOf(email)));
    return named(canonicalMailbox(email), carriersOfMailbox(canonicalMailbox(email)));
  }
  if (ip === undefined) return { ...ANY_NAME, label: "a CA certificate", needsCa: true };

  const bytes = parseIp(ip);
  refuse("ip", ip, bytes ? undefined : "it is not an IP address");
  const address = formatIp(bytes as Uint8Array);
  const inSan = altName("ip", "pki:IpAddresses", address);
  return named(
    address,
    bytes?.length === 4 ? [inSan, inCommonName(address, isHost(address), address)] : [inSan],
  );
}

/** Of the marks, only those on keys that some policy reads can rule anything out. */
export function marksOn(keys: ReadonlySet<string>, { marks }: Carrier): Requirement {
  return {
    allOf: Object.entries(marks).flatMap(([key, mark]) => (keys.has(canonicalKey(key)) ? [mark] : [])),
  };
}

/** One test that every carrier passes. Most who cannot get the quarry fail it, which is quicker to prove. */
export function markInNames({ carriers }: Quarry): Requirement | undefined {
  const marks = carriers.map(({ marks }) => marks["pki:Names"]);
  const patterns = marks.map((mark) => (mark && "hasValueLike" in mark ? mark.hasValueLike : undefined));
  if (patterns.includes(undefined)) return undefined;
  return { key: "pki:Names", hasValueLike: patterns.flatMap((each) => each ?? []), inAnyCase: true };
}

/** Whether a certificate with these keys has what is looked for. */
export function bears({ carriers }: Quarry, context: RequestContext): boolean {
  const requires = [{ anyOf: carriers.map(({ marks }) => ({ allOf: Object.values(marks) })) }];
  return finish(findRequest({ allowedBy: [], context, isKnown: () => true, requires })).result === "found";
}
