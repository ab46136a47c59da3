import type { VNode } from "preact";
import { quote } from "../../../common/errors.js";
import { api } from "../../lib/api.js";
import { namesOf, useChoices } from "../../lib/choices.js";
import { Button } from "../../ui/button.js";
import { NameField, NamesField } from "../../ui/fields.js";
import { Facts } from "../../ui/layout.js";
import { Chips } from "../../ui/values.js";

interface Bound<T> {
  value: T;
  onChange(value: T): void;
  readOnly?: boolean;
}

export type TagRows = [key: string, value: string][];

export function toTags(rows: TagRows): Record<string, string> {
  const filled = rows.filter(([key, value]) => key !== "" || value !== "");
  const repeated = filled.find(([key], index) => filled.findIndex(([other]) => other === key) !== index);
  if (repeated) throw new Error(`The tag ${quote(repeated[0])} is given twice`);
  return Object.fromEntries(filled);
}

export function TagsField({ label, value: rows, onChange }: Bound<TagRows> & { label: string }): VNode {
  return (
    <fieldset class="field" aria-label={label}>
      <div class="field-head">
        {label}
        <Button kind="quiet" icon="plus" onClick={() => onChange([...rows, ["", ""]])}>
          Add a tag
        </Button>
      </div>
      {rows.map(([key, value], index) => (
        <div key={index} class="tag-row">
          <input
            aria-label={`Name of tag ${index + 1}`}
            placeholder="Name"
            value={key}
            onInput={(event) => onChange(rows.with(index, [event.currentTarget.value, value]))}
          />
          <input
            aria-label={`Value of tag ${index + 1}`}
            placeholder="Value"
            value={value}
            onInput={(event) => onChange(rows.with(index, [key, event.currentTarget.value]))}
          />
          <Button
            kind="quiet"
            icon="cross"
            label={`Remove tag ${index + 1}`}
            onClick={() => onChange(rows.toSpliced(index, 1))}
          />
        </div>
      ))}
      <small>Policies see each as aws:PrincipalTag/NAME.</small>
    </fieldset>
  );
}

export function PoliciesField({ readOnly, ...bound }: Bound<string[]>): VNode {
  const choices = namesOf(useChoices("pki:ListPolicies", api.listPolicies));
  if (readOnly) return <Facts of={{ Policies: <Chips of={bound.value} section="policies" /> }} />;
  return <NamesField label="Policies" choices={choices} {...bound} />;
}

/** What users and roles are both given, as a form holds it. */
export interface Grants {
  policies: string[];
  boundary: string;
  tags: TagRows;
}

interface SavedGrants {
  policies: string[];
  boundary?: string | undefined;
  tags: Record<string, string>;
}

export const NO_GRANTS: Grants = { policies: [], boundary: "", tags: [] };

export function grantsOf({ policies, boundary = "", tags }: SavedGrants): Grants {
  return { policies, boundary, tags: Object.entries(tags) };
}

export function fromGrants({ policies, boundary, tags }: Grants): SavedGrants {
  return { policies, boundary: boundary.trim() || undefined, tags: toTags(tags) };
}

export function grantLines({ policies, boundary, tags }: Grants): string[] {
  return [
    ...policies.map((name) => `policy ${name}`),
    ...(boundary ? [`boundary ${boundary}`] : []),
    ...tags.map(([key, value]) => `tag ${key}=${value}`),
  ];
}

export function GrantFields<T extends Grants>({ value, onChange, readOnly }: Bound<T>): VNode {
  const choices = namesOf(useChoices("pki:ListPolicies", api.listPolicies));
  const { policies, boundary, tags } = value;
  if (readOnly) {
    return (
      <Facts
        of={{
          Policies: <Chips of={policies} section="policies" />,
          Boundary: <Chips of={boundary ? [boundary] : []} section="policies" />,
          Tags: <Chips of={tags.map((tag) => tag.join("="))} />,
        }}
      />
    );
  }
  return (
    <>
      <NamesField
        label="Policies"
        choices={choices}
        value={policies}
        onChange={(next) => onChange({ ...value, policies: next })}
      />
      <NameField
        label="Boundary"
        hint="A policy that caps what the others can allow."
        choices={choices}
        value={boundary}
        onChange={(next) => onChange({ ...value, boundary: next })}
      />
      <TagsField label="Tags" value={tags} onChange={(next) => onChange({ ...value, tags: next })} />
    </>
  );
}
