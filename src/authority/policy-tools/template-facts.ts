import { placeholderUses } from "../../asn1/shape.js";
import { ShapeFiller } from "../../asn1/shape-filler.js";
import type { TemplateFacts } from "../../policy/index.js";
import { cachedPer } from "../../store/config.js";
import type { Template } from "../../templates/index.js";
import { type ExtensionCodec, extKeyUsage, findExtension, keyUsage } from "../../x509/extensions.js";

type KeyKind = keyof Template["fixedExtensions"];

/** The usages in every certificate of the template; undefined if the request has a say in them. */
function fixedUsages<Usages extends readonly string[]>(
  template: Template,
  keyKind: KeyKind,
  codec: ExtensionCodec<Usages>,
): readonly string[] | undefined {
  const custom = template.custom?.extensions.find(({ oid }) => oid === codec.oid);
  if (custom && placeholderUses(custom.shape).length > 0) return undefined;
  const value = custom && new ShapeFiller({}).fill(custom.shape);
  const extensions = custom && value ? [{ ...custom, value }] : template.fixedExtensions[keyKind];
  return findExtension(extensions, codec) ?? (template.passthrough === "none" ? [] : undefined);
}

export const templateFacts: (template: Template) => TemplateFacts = cachedPer((template) => ({
  arn: template.arn,
  isCa: template.isCa,
  passthrough: template.passthrough,
  extendedKeyUsages: fixedUsages(template, "rsa", extKeyUsage),
}));

/** The policy keys that the template alone decides: one set for RSA keys, and one for the others. */
export const fixedPolicyKeys: (template: Template) => Record<string, string | readonly string[]>[] =
  cachedPer((template) =>
    (["rsa", "other"] as const).map((keyKind) => {
      const { arn, isCa, passthrough, extendedKeyUsages } = templateFacts(template);
      const keyUsages = fixedUsages(template, keyKind, keyUsage);
      return {
        "acm-pca:TemplateArn": arn,
        "pki:IsCa": String(isCa),
        "pki:Passthrough": passthrough,
        ...(extendedKeyUsages && { "pki:ExtendedKeyUsages": extendedKeyUsages }),
        ...(keyUsages && { "pki:KeyUsages": keyUsages }),
        ...(passthrough === "none" && { "pki:ExtensionOids": [] }),
      };
    }),
  );
