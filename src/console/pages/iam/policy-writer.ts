import { quote } from "../../../common/errors.js";
import { commonNameAsHost } from "../../../common/host-names.js";
import { formatIp, parseIp } from "../../../x509/ip-address.js";
import {
  canonicalMailbox,
  canonicalUri,
  dnsNameFault,
  mailboxFault,
  uriFault,
  uriHost,
} from "../../../x509/name-syntax.js";

const PURPOSE_TEMPLATES = {
  server: "EndEntityServerAuthCertificate",
  client: "EndEntityClientAuthCertificate",
  codeSigning: "CodeSigningCertificate",
} as const;

export type Purpose = keyof typeof PURPOSE_TEMPLATES;

/** What the form asks, as it was typed. */
export interface Wishes {
  /** Hosts, IP addresses, mail addresses and URIs, one to a line. */
  names: string;
  /** Exact common names, one to a line. */
  commonNames: string;
  allowsWildcards: boolean;
  purposes: Purpose[];
  maxDays: string;
  /** Without it, any CA but a root. */
  ca?: { arn: string; isRoot: boolean } | undefined;
}

/** What one typed line permits: in words, and as patterns for `pki:Names`. */
interface Permit {
  meaning: string;
  patterns: string[];
  /** The wildcard certificates among them. */
  wildcards?: string[];
}

export interface WrittenPolicy {
  document: Record<string, unknown>;
  /** The permitted names, in words. */
  names: string[];
  templates: string[];
}

const ANY_CA = "arn:aws:acm-pca:*:*:certificate-authority/*";
const MAX_DAYS = 36_500;
const MAX_BACKDATE_MINUTES = 1440;
const MAX_LINES = 500;
const MAX_LINE_LENGTH = 500;
const MAX_COMMON_NAME_LENGTH = 64;

/** In a pattern, typed text must be neither a wildcard nor a variable. */
function literal(text: string): string {
  return text.replace(/[*?$]/g, "${$&}");
}

function refuseIf(fault: string | undefined | false, line: string): void {
  if (fault) throw new Error(`${quote(line)} cannot be used: ${fault}`);
}

function hostPermit(line: string): Permit {
  refuseIf(/^[\d.]+(\/\d+)?$/.test(line) && "it is not one IP address, such as 10.0.0.5", line);
  refuseIf(dnsNameFault(line), line);
  const host = line.toLowerCase();
  const patterns = [`dns:${host}`, `cn:${host}`];
  if (!host.startsWith("*.")) return { meaning: `The host ${host}`, patterns };
  const domain = host.slice(2);
  const wildcards = ["dns:${*}.*", `cn:*\${*}*.${domain}`];
  return { meaning: `Any host under ${domain}, at any depth`, patterns, wildcards };
}

function mailboxPermit(line: string): Permit {
  refuseIf(mailboxFault(line), line);
  const mailbox = canonicalMailbox(line);
  // No common name here: `cn:*@example.com` would admit `admin,OU=x@example.com`.
  if (mailbox.startsWith("*@"))
    return { meaning: `Any mail address at ${mailbox.slice(2)}`, patterns: [`email:${mailbox}`] };
  const exact = literal(mailbox);
  return { meaning: `The mail address ${mailbox}`, patterns: [`email:${exact}`, `cn:${exact}`] };
}

function uriPermit(line: string): Permit {
  refuseIf(uriFault(line), line);
  const uri = canonicalUri(line);
  // The host is spelt out before the `*`, which could otherwise stand for another.
  if (!uri.endsWith("/*") || uriHost(uri) === undefined)
    return { meaning: `The URI ${uri}`, patterns: [`uri:${literal(uri)}`] };
  const start = uri.slice(0, -1);
  return { meaning: `Any URI under ${start}`, patterns: [`uri:${literal(start)}*`] };
}

function namePermit(line: string): Permit {
  refuseIf(/[\s,]/.test(line) && "it has a space or a comma; write one name on each line", line);
  if (line.includes("://") || /^urn:/i.test(line)) return uriPermit(line);
  if (line.includes("@")) return mailboxPermit(line);
  const bytes = parseIp(line);
  if (!bytes) return hostPermit(line);
  const address = formatIp(bytes);
  return { meaning: `The IP address ${address}`, patterns: [`ip:${address}`, `cn:${address}`] };
}

function commonNamePermit(line: string): Permit {
  refuseIf(
    [...line].length > MAX_COMMON_NAME_LENGTH && `it is over ${MAX_COMMON_NAME_LENGTH} characters`,
    line,
  );
  refuseIf(/^cn\s*=/i.test(line) && "write the name without CN=", line);
  refuseIf(/\p{C}/u.test(line) && "it has an invisible character", line);
  refuseIf(
    commonNameAsHost(line)?.includes("*") && "clients take it for a wildcard; list it under Names",
    line,
  );
  return { meaning: `Exactly the common name ${line}`, patterns: [`cn:${literal(line)}`] };
}

function linesOf(text: string): string[] {
  const lines = text.split(/[\r\n]+/).flatMap((line) => line.trim() || []);
  if (lines.length > MAX_LINES) throw new Error(`List at most ${MAX_LINES} names`);
  for (const line of lines)
    refuseIf(line.length > MAX_LINE_LENGTH && `it is over ${MAX_LINE_LENGTH} characters`, line);
  return lines;
}

function templatesFor(purposes: readonly Purpose[]): string[] {
  if (purposes.length === 0) throw new Error("Choose at least one purpose");
  const servesBoth = purposes.includes("server") && purposes.includes("client");
  return [
    ...(servesBoth ? ["EndEntityCertificate"] : []),
    ...purposes.map((each) => PURPOSE_TEMPLATES[each]),
  ];
}

function daysOf(text: string): number {
  const days = /^\d+$/.test(text.trim()) ? Number(text) : 0;
  if (days >= 1 && days <= MAX_DAYS) return days;
  throw new Error(`The longest validity must be a whole number of days, from 1 to ${MAX_DAYS}`);
}

const distinct = (values: string[]): string[] => [...new Set(values)];

/**
 * A policy that allows these certificates and no others, or an error that says what to mend.
 * It has no Deny, so attaching it takes nothing away from its holder.
 */
export function writePolicy(wishes: Wishes): WrittenPolicy {
  const { ca, allowsWildcards } = wishes;
  const permits = [
    ...linesOf(wishes.names).map(namePermit),
    ...linesOf(wishes.commonNames).map(commonNamePermit),
  ];
  if (permits.length === 0) throw new Error("List at least one name");
  const templates = templatesFor(wishes.purposes);
  const barred = allowsWildcards ? [] : distinct(permits.flatMap(({ wildcards = [] }) => wildcards));
  const resource = ca?.arn ?? ANY_CA;

  const issue = {
    Sid: "IssueForListedNames",
    Effect: "Allow",
    Action: "acm-pca:IssueCertificate",
    Resource: resource,
    Condition: {
      ArnEquals: { "acm-pca:TemplateArn": templates.map((name) => `arn:aws:acm-pca:::template/${name}/V1`) },
      "ForAllValues:StringLike": { "pki:Names": distinct(permits.flatMap(({ patterns }) => patterns)) },
      ...(barred.length > 0 && { "ForAllValues:StringNotLike": { "pki:Names": barred } }),
      ...(!ca?.isRoot && { Bool: { "pki:IssuerIsRoot": "false" } }),
      NumericLessThanEquals: {
        "pki:ValidityDays": daysOf(wishes.maxDays),
        "pki:BackdateMinutes": MAX_BACKDATE_MINUTES,
      },
    },
  };
  const read = {
    Sid: "ReadCertificates",
    Effect: "Allow",
    Action: [
      "acm-pca:GetCertificate",
      "acm-pca:GetCertificateAuthorityCertificate",
      "acm-pca:DescribeCertificateAuthority",
    ],
    Resource: resource,
  };
  return {
    document: { Version: "2012-10-17", Statement: [issue, read] },
    names: distinct(permits.map(({ meaning }) => meaning)),
    templates,
  };
}
