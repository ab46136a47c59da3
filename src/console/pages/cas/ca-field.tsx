import type { VNode } from "preact";
import { api } from "../../lib/api.js";
import { useChoices } from "../../lib/choices.js";
import { subjectLabel } from "../../lib/format.js";
import { SelectField, TextField } from "../../ui/fields.js";
import type { Binding } from "../../ui/filters.js";

/** `unset` says what choosing none means. */
export function CaField({
  label = "Authority",
  unset,
  ...binding
}: Binding & { label?: string; unset: string }): VNode {
  const cas = useChoices("acm-pca:ListCertificateAuthorities", api.listCas);
  if (cas.length === 0) return <TextField label={label} placeholder={unset} {...binding} />;
  const options = cas.map(({ id, subject }) => [id, subjectLabel(subject)] as const);
  return <SelectField label={label} options={[["", unset], ...options]} {...binding} />;
}
