import { templateFacts } from "../../src/authority/policy-tools/template-facts.js";
import { compilePolicy, evaluate } from "../../src/policy/index.js";
import { BUILT_IN_TEMPLATES } from "../../src/templates/index.js";

export const ISSUE = "acm-pca:IssueCertificate";
export const ACCOUNT = "111122223333";
export const CA = `arn:aws:acm-pca:us-east-1:${ACCOUNT}:certificate-authority/one`;

export const template = (name) => `arn:aws:acm-pca:::template/${name}/V1`;

export const TEMPLATES = [
  "EndEntityCertificate",
  "EndEntityCertificate_CSRPassthrough",
  "EndEntityCertificate_APICSRPassthrough",
  "EndEntityClientAuthCertificate",
  "EndEntityServerAuthCertificate",
  "BlankEndEntityCertificate_APIPassthrough",
  "OCSPSigningCertificate",
  "RootCACertificate",
  "SubordinateCACertificate_PathLen0",
].map((name) => templateFacts(BUILT_IN_TEMPLATES.get(name)));

/** Statements about issuing on any resource. A member given as undefined is left out. */
export const allow = (members = {}) =>
  JSON.parse(JSON.stringify({ Effect: "Allow", Action: ISSUE, Resource: "*", ...members }));
export const deny = (members = {}) => allow({ Effect: "Deny", ...members });

export const documentOf = (...statements) => ({ Version: "2012-10-17", Statement: statements });
export const policyOf = (...statements) => compilePolicy(documentOf(...statements), { name: "p" });

export const decide = (statements, context = {}, request = {}) =>
  evaluate({ identity: [policyOf(...statements)] }, { action: ISSUE, resource: CA, context, ...request });

/** Tries the members in an Allow and in a Deny: "yes" if both apply, "doubt" if only the Deny does. */
export function outcomeOf(members, context, request = {}) {
  const asAllow = decide([allow(members)], context, request);
  const asDeny = decide([deny(members)], context, request);
  if (asAllow.error ?? asDeny.error) return "error";
  const denies = asDeny.decision === "explicitDeny";
  if (asAllow.decision === "allowed") return denies ? "yes" : "fails open";
  return denies ? "doubt" : "no";
}
