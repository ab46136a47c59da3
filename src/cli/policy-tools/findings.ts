import { templateFacts } from "../../authority/policy-tools/template-facts.js";
import { type CertgateClient, CertgateError } from "../../client/index.js";
import { checkPolicy, type Finding, type PolicyKind } from "../../policy/index.js";
import { BUILT_IN_TEMPLATES, type Template } from "../../templates/index.js";
import { remark } from "../output.js";

export interface PolicyText {
  text: string;
  name: string | undefined;
  kind?: PolicyKind | undefined;
}

/** In the form that compilers use, so that editors and CI can link to the place. */
export function findingLines(file: string, findings: readonly Finding[]): string[] {
  return findings.flatMap(({ position: { line, column }, severity, message, code, fix }) => [
    `${file}:${line}:${column}: ${severity}: ${message} [${code}]`,
    `  ${fix}`,
  ]);
}

export function checkOffline({ text, ...options }: PolicyText, custom: readonly Template[] = []): Finding[] {
  const templates = [...BUILT_IN_TEMPLATES.values(), ...custom].map(templateFacts);
  return checkPolicy(text, { ...options, templates });
}

const toldOfTemplates = new WeakSet<CertgateClient>();

/** With the gateway's templates, or with the built-in ones for a caller who may not list them. */
export async function checkOnGateway(client: CertgateClient, policy: PolicyText): Promise<Finding[]> {
  try {
    return (await client.checkPolicy(policy)).findings;
  } catch (error) {
    if (!(error instanceof CertgateError && error.status === 403)) throw error;
    if (!toldOfTemplates.has(client))
      remark("Checked against built-in templates only: you lack pki:ListTemplates");
    toldOfTemplates.add(client);
    return checkOffline(policy);
  }
}
