import { badInput, quote } from "../common/errors.js";
import { didYouMean } from "../common/suggest.js";
import type { Config } from "../store/config.js";
import { BUILT_IN_TEMPLATES, parseTemplateReference, type Template } from "../templates/index.js";

/** Takes an ARN or a name, with or without a version. */
export function resolveTemplate(_config: Config, reference: string): Template {
  const { name, version } = parseTemplateReference(reference);
  const template = BUILT_IN_TEMPLATES.get(name);
  if (template && (version ?? 1) === template.version) return template;
  const hint = didYouMean(name, BUILT_IN_TEMPLATES.keys());
  throw badInput("template_unknown", `There is no template ${quote(reference)}${hint}`, { field: "template" });
}
