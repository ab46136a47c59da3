import { keyInfo } from "../../../policy/catalogue/keys.js";
import { ACTIONS, canonicalKey, compilePolicy, isKeyOf, supplies } from "../../../policy/index.js";
import type { Side } from "../../../policy/proof/index.js";
import { describesCaller } from "./principals.js";

/** Every draft has these. An imported certificate may lack all but its names. */
export const CERTIFICATE_KEYS: readonly string[] = [
  ...["acm-pca:TemplateArn", "pki:Passthrough", "pki:IsCa", "pki:Names", "pki:KeyAlgorithm", "pki:KeySize"],
  ...["pki:ValidityDays", "pki:BackdateMinutes"],
];

/**
 * A side that refuses what is never asked: a key with an action that does not supply it, and a certificate without
 * one of the keys that all have. It speaks only of the keys given.
 */
export function realRequests(keys: readonly string[]): Side {
  const rules = keys.flatMap((key) => {
    if (!keyInfo(key) || describesCaller(key) || isKeyOf(["origin"], key)) return [];
    const suppliers = ACTIONS.map(({ name }) => name).filter((action) => supplies(action, key));
    const isAlways = CERTIFICATE_KEYS.some((name) => canonicalKey(name) === key);
    const demanders = key === "pki:names" ? suppliers : ["acm-pca:IssueCertificate", "pki:GenerateKey"];
    return [
      { NotAction: suppliers, Condition: { Null: { [key]: "false" } } },
      ...(isAlways ? [{ Action: demanders, Condition: { Null: { [key]: "true" } } }] : []),
    ];
  });
  const Statement = [
    { Effect: "Allow", Action: "*", Resource: "*" },
    ...rules.map((rule) => ({ Effect: "Deny", Resource: "*", ...rule })),
  ];
  return { policies: { identity: [compilePolicy({ Statement }, { name: "real" })] } };
}
