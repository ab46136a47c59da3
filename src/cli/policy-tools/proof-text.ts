import type { AssertionResult, Issuer, NewAccess } from "../../api/policy-tools/reach.js";

export const shortArn = (arn: string): string => arn.replace(/^arn:(?:[^:]*:){4}/, "");

export const asPrincipal = (reference: string): string =>
  reference.includes("/") ? reference : `user/${reference}`;

function keyLines(context: Record<string, unknown>, indent: string): string[] {
  return Object.entries(context).map(([key, value]) => `${indent}${key}: ${JSON.stringify(value)}`);
}

export function requestLines(
  title: string,
  { action, resource, context }: NewAccess["gains"][number]["example"],
): string[] {
  return [`${title} ${action} on ${resource}`, ...keyLines(context, "  ")];
}

export function issuerLines({ arn, example, statements, assumableBy }: Issuer): string[] {
  const { template, subject, dns, ip, uri, email } = example.request;
  const allows = statements.map(({ policy, sid, index }) => `${policy} (${sid ?? `Statement[${index}]`})`);
  return [
    shortArn(arn),
    `  can get ${[...dns, ...ip, ...uri, ...email, ...subject].join(", ")} with ${template} from ${shortArn(example.resource)}`,
    `  by ${allows.join(" and ")}`,
    ...keyLines(example.needs, "  if "),
    ...(assumableBy ? [`  may be assumed by ${assumableBy.map(shortArn).join(", ") || "nobody"}`] : []),
  ];
}

export function newAccessLines({ result, gains, reason }: NewAccess): string[] {
  if (result === "noNewAccess") return ["Grants nothing new"];
  const shown = gains.flatMap(({ principal, example }) =>
    requestLines(`New for ${shortArn(principal)}, for example:`, example),
  );
  const doubt = gains.length > 0 ? "It may grant more" : "Whether it grants anything new is unknown";
  return reason === undefined ? shown : [...shown, `${doubt}. ${reason}`];
}

export function assertionLines({ name, result, principals, reason }: AssertionResult): string[] {
  if (result === "holds") return [`ok    ${name}`];
  const why = reason === undefined ? principals.flatMap(issuerLines) : [reason];
  return [`FAIL  ${name}: ${result}`, ...why.map((line) => `      ${line}`)];
}
