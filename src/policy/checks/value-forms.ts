import { CONDITION_KEYS, type ConditionKeyInfo, keyInfo } from "../catalogue/keys.js";
import { canonicalKey, SUBJECT_ATTRIBUTES } from "../catalogue/subject.js";
import { formatGlob, type Glob, isLiteral } from "../glob.js";
import { NAMES_KEY } from "../hosts.js";
import { suggest } from "../reader.js";
import { parseAddress } from "../scalars.js";
import { TextForm } from "./text-form.js";

// The form of each key's values. A form may admit more than a request can hold, but never less:
// what it rules out cannot be saved.

interface Form {
  /** A regular expression, as TextForm reads them. */
  shape: string;
  advice: string | ((written: string) => string);
  /** What an expression cannot say. It is asked only of a value without wildcards. */
  admits?: (text: string) => boolean;
  /** No operator but a string's makes sense. */
  isOnlyText?: true;
}

const LABEL = "[a-z0-9_]([a-z0-9_-]*[a-z0-9_])?";
const HOST = `${LABEL}(\\.${LABEL})*`;
const OID = "[0-2](\\.(0|[1-9]\\d*))+";
const URI_CHARACTER = "[\\w.~:/?#[\\]@!$&'()*+,;=%-]";
const URI_AUTHORITY = `//(${HOST}|\\[[0-9a-f:.]+\\])(:\\d+)?([/?#]${URI_CHARACTER}*)?`;
const AWS = "arn:aws[a-z-]*";

const HOST_ADVICE: readonly (readonly [RegExp, string])[] = [
  [/^\s|\s$/, "Remove the space around it"],
  [/[\s,;]/, "Give each name as a string of its own, in a list"],
  [/[/:]/, "Write the host alone, without a scheme, port or path"],
  [/^\./, 'For the hosts under a domain, start with "*." and use StringLike'],
  [/\.$/, "Remove the last dot"],
  [/[^ -~]/, "Write labels in other scripts in their xn-- form"],
  [/[A-Z]/, "Write it in lower case"],
  [/[*?]/, "For a pattern, use StringLike; a label has only letters, digits and inner hyphens"],
];

function adviceOnHost(written: string): string {
  const text = written.replace(/\$\{[^}]{2,}\}/g, "x");
  return HOST_ADVICE.find(([fault]) => fault.test(text))?.[1] ?? "Write a host name, such as db.example.com";
}

const DNS_NAME: Form = { shape: `(\\*\\.)?${HOST}`, advice: adviceOnHost, isOnlyText: true };
/** Patterns meet the hosts that a wildcard name covers, never its `*`. A common name may have outer hyphens. */
const COVERED_HOST: Form = { ...DNS_NAME, shape: "[a-z0-9_-]+(\\.[a-z0-9_-]+)*" };
/** A subject's emailAddress that has no "@" is let through, with a warning. */
const MAILBOX: Form = {
  shape: `[^@ "(),:;<>]+@${HOST}|[^@A-Z]*`,
  advice: "Write one address, such as ann@example.com or *@example.com, with its domain in lower case",
};
const URI: Form = {
  shape: `[a-z][a-z0-9+.-]*:(${URI_AUTHORITY}|/|/?[^/ ]${URI_CHARACTER}*)`,
  advice: "Write a whole URI, such as spiffe://example.org/web, with its scheme and host in lower case",
};
const ADDRESS: Form = {
  shape: "\\d+\\.\\d+\\.\\d+\\.\\d+|[0-9a-f]*:[0-9a-f:.]+",
  admits: (text) => parseAddress(text)?.toString() === text,
  advice: "Use IpAddress or NotIpAddress, which read ranges and any form of an address",
};
const DOTTED_OID: Form = {
  shape: OID,
  advice: "Write a dotted OID, such as 1.3.6.1.5.5.7.3.2",
  isOnlyText: true,
};
const OTHER_NAME: Form = { shape: `${OID}:.*`, advice: "Write OID:text or OID:#hex" };
const DIRECTORY_NAME: Form = { shape: "[\\w.]+=.*", advice: 'Write it like "C=DE, O=Example, CN=pump"' };
const COUNTRY: Form = { shape: ".?.?", advice: "Write a two-letter country code" };
const HEX: Form = { shape: "[0-9a-f]+", advice: "Write lower-case hex digits, without colons" };
const DIGITS: Form = { shape: "\\d+", advice: "Write only digits; to compare, use a Numeric operator" };
const TIME: Form = { shape: "\\d+-\\d+-\\d+T[\\d:.]+Z", advice: "Use a Date operator" };
const NAME: Form = { shape: "[\\w+=,.@-]+", advice: "Write the name alone: letters, digits or _+=,.@-" };
const PRINCIPAL_ARN: Form = {
  shape: "arn:[^ ]+",
  advice: "Write an ARN, such as arn:aws:iam::ACCOUNT:user/NAME",
};
const POLICY_ARN: Form = {
  shape: `${AWS}:iam::[^: ]*:policy/[^: ]+`,
  advice: "Write arn:aws:iam::ACCOUNT:policy/NAME",
};
/** Whether there is such a template is another check's question. */
const TEMPLATE_ARN: Form = {
  shape: `${AWS}:acm-pca:[^: ]*:[^: ]*:template/[^: ]+`,
  advice: "Write arn:aws:acm-pca:::template/NAME/V1",
};
const ANY_TEXT: Form = { shape: ".*", advice: "" };
const NO_TEXT: Form = { shape: "", advice: "Write nothing after the colon" };

function oneOf(values: readonly string[]): Form {
  return {
    shape: values.map((value) => value.replace(/\W/g, "\\$&")).join("|"),
    advice: (written) => suggest(written, values, `Use one of ${values.join(", ")}`),
  };
}

/** What follows each kind in `pki:Names`. A subject attribute without a short name has its OID for a kind. */
const NAME_KINDS: ReadonlyMap<string, Form> = new Map([
  ...SUBJECT_ATTRIBUTES.filter(([name]) => name !== "emailAddress").map(([name]): [string, Form] => [
    name.toLowerCase(),
    name === "C" ? COUNTRY : ANY_TEXT,
  ]),
  ["dns", DNS_NAME],
  ["ip", { ...ADDRESS, advice: "Write it like 10.0.0.1 or 2001:db8::1; for a range, use pki:IpAddresses" }],
  ["uri", URI],
  ["email", MAILBOX],
  ["upn", { shape: "[^@]+@[^@ ]+", advice: "Write user@domain" }],
  ["othername", OTHER_NAME],
  ["directoryname", DIRECTORY_NAME],
  ["registeredid", DOTTED_OID],
  ["edipartyname", NO_TEXT],
  ["x400address", NO_TEXT],
  ["none", NO_TEXT],
]);

function splitKind(name: string): { kind: string; value: string } {
  const colon = name.indexOf(":");
  return { kind: name.slice(0, Math.max(colon, 0)), value: name.slice(colon + 1) };
}

/** The kind that `pki:Names` has for a subject attribute, given by any of its names or its OID. */
function kindOfAttribute(given: string): string | undefined {
  const isGiven = (name: string): boolean => name.toLowerCase() === given.toLowerCase();
  const [name] = SUBJECT_ATTRIBUTES.find((names) => names.some(isGiven)) ?? [];
  return name === "emailAddress" ? "email" : name?.toLowerCase();
}

function adviceOnName(written: string): string {
  const { kind, value } = splitKind(written);
  const form = NAME_KINDS.get(kind);
  if (form) return adviceOf(form, value);
  const meant = NAME_KINDS.has(kind.toLowerCase()) ? kind.toLowerCase() : kindOfAttribute(kind);
  if (meant) return `Write the kind as "${meant}:"`;
  return "Start with the kind of name, such as dns:, ip:, uri:, email:, upn:, cn: or o:";
}

const KIND_AND_NAME: Form = {
  shape: [...[...NAME_KINDS].map(([kind, { shape }]) => `${kind}:(${shape})`), `${OID}:.*`].join("|"),
  admits(text) {
    const { kind, value } = splitKind(text);
    return NAME_KINDS.get(kind)?.admits?.(value) ?? true;
  },
  advice: adviceOnName,
  isOnlyText: true,
};

/** Another CA may have made a client certificate, so its names are not known to be well formed. */
const FORMS: Readonly<Record<string, Form>> = {
  "acm-pca:TemplateArn": TEMPLATE_ARN,
  "pki:Names": KIND_AND_NAME,
  "pki:HostNames": COVERED_HOST,
  "pki:Subject/C": COUNTRY,
  "pki:DnsNames": DNS_NAME,
  "pki:IpAddresses": ADDRESS,
  "pki:Uris": URI,
  "pki:Emails": MAILBOX,
  "pki:OtherNames": OTHER_NAME,
  "pki:DirectoryNames": DIRECTORY_NAME,
  // The gateway issues its own certificates under its name.
  "pki:IssuedTo": { ...PRINCIPAL_ARN, shape: `${PRINCIPAL_ARN.shape}|certgate` },
  "pki:PermissionsBoundary": POLICY_ARN,
  "pki:AttachedPolicies": POLICY_ARN,
  "pki:Network/NasIp": ADDRESS,
  "pki:Network/Mac": {
    shape: Array(6).fill("[0-9a-f][0-9a-f]").join(":"),
    advice: "Write it like aa:bb:cc:dd:ee:ff",
  },
  "pki:ClientCertificate/Serial": HEX,
  "pki:ClientCertificate/Fingerprint": HEX,
  "pki:ClientCertificate/DnsName": { shape: "[^A-Z]+", advice: "Write it in lower case" },
  "pki:ClientCertificate/IpAddress": ADDRESS,
  "pki:ClientCertificate/OtherName": OTHER_NAME,
  "pki:ClientCertificate/Subject": DIRECTORY_NAME,
  "pki:ClientCertificate/Issuer": DIRECTORY_NAME,
  "pki:ClientCertificate/IssuerArn": { ...PRINCIPAL_ARN, advice: "Write the ARN of a CA or trust anchor" },
  "pki:ClientCertificate/TemplateArn": TEMPLATE_ARN,
  "aws:CurrentTime": TIME,
  "aws:EpochTime": DIGITS,
  "aws:TokenIssueTime": TIME,
  "aws:SourceIp": { shape: "[^/ ,]+", advice: ADDRESS.advice },
  "aws:username": NAME,
  "aws:PrincipalArn": PRINCIPAL_ARN,
  "aws:PrincipalAccount": { ...DIGITS, advice: "Write the account's digits alone" },
  // The last three are AWS's alone. Policies brought from there may name them.
  "aws:PrincipalType": oneOf(["User", "AssumedRole", "Account", "FederatedUser", "Anonymous"]),
  "sts:RoleSessionName": NAME,
};

function formByType({ type, values, format }: ConditionKeyInfo): Form | undefined {
  if (format === "oid") return DOTTED_OID;
  if (values) return { ...oneOf(values), isOnlyText: true };
  if (type === "Bool") return oneOf(["true", "false"]);
  return type === "Numeric" ? DIGITS : undefined;
}

const FORM_BY_KEY = new Map<string, Form | undefined>([
  ...CONDITION_KEYS.map((info) => [canonicalKey(info.name), formByType(info)] as const),
  ...Object.entries(FORMS).map(([name, form]) => [canonicalKey(name), form] as const),
]);

/** Built when first needed, so that starting costs nothing. */
const automata = new Map<string, TextForm>();

function automatonOf({ shape }: Form): TextForm {
  const automaton = automata.get(shape) ?? new TextForm(shape);
  automata.set(shape, automaton);
  return automaton;
}

function adviceOf({ advice }: Form, written: string): string {
  return typeof advice === "string" ? advice : advice(written);
}

/** An attribute that has a short name never goes by its OID. */
function startsWithNamedOid(text: string): boolean {
  const { kind } = splitKind(text);
  return SUBJECT_ATTRIBUTES.some(([, oid]) => oid === kind);
}

export function isOnlyText(key: string): boolean {
  return FORM_BY_KEY.get(key)?.isOnlyText === true;
}

export function hasFewValues(key: string): boolean {
  const info = keyInfo(key);
  return info?.values !== undefined || info?.type === "Bool";
}

/** Advice for a pattern that none of the key's values can match; undefined if one might. */
export function adviceOnValue(
  key: string,
  pattern: { glob: Glob; written: string; ignoresCase: boolean },
): string | undefined {
  const form = FORM_BY_KEY.get(key);
  if (!form) return undefined;
  const { glob, written, ignoresCase } = pattern;
  const text = ignoresCase ? formatGlob(glob).toLowerCase() : formatGlob(glob);
  const isPossible =
    automatonOf(form).meets(glob, { ignoresCase }) &&
    (!isLiteral(glob) || (form.admits?.(text) ?? true)) &&
    !(key === NAMES_KEY && startsWithNamedOid(text));
  return isPossible ? undefined : adviceOf(form, written);
}
