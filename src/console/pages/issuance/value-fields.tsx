import type { VNode } from "preact";
import { TextArea, TextField } from "../../ui/fields.js";

export interface Placeholder {
  name: string;
  description: string;
  isRequired: boolean;
  takesList: boolean;
}

interface ValuesSchema {
  properties?: Record<string, { description?: string; anyOf?: { type?: string }[] }>;
  required?: string[];
}

export function placeholdersOf(schema: Record<string, unknown>): Placeholder[] {
  const { properties = {}, required = [] } = schema as ValuesSchema;
  return Object.entries(properties).map(([name, { description = "", anyOf = [] }]) => ({
    name,
    description,
    isRequired: required.includes(name),
    takesList: anyOf.some(({ type }) => type === "array"),
  }));
}

type Typed = Record<string, string>;

function typedFor(typed: Typed, name: string): string {
  return (Object.hasOwn(typed, name) && typed[name]) || "";
}

/** Every type takes its value as text, so nothing is converted here, and no large integer is rounded. */
export function toValues(
  placeholders: readonly Placeholder[],
  typed: Typed,
): Record<string, unknown> | undefined {
  const given = placeholders.flatMap(({ name, takesList }) => {
    const text = typedFor(typed, name);
    return text === "" ? [] : [[name, takesList ? text.split("\n").filter(Boolean) : text]];
  });
  return given.length > 0 ? Object.fromEntries(given) : undefined;
}

interface ValueFieldsProps {
  placeholders: readonly Placeholder[];
  value: Typed;
  onChange(value: Typed): void;
}

/** A field for each placeholder of a template. */
export function ValueFields({ placeholders, value, onChange }: ValueFieldsProps): VNode | null {
  if (placeholders.length === 0) return null;
  return (
    <fieldset class="field-grid" aria-label="Template values">
      {placeholders.map(({ name, description, isRequired, takesList }) => {
        const field = {
          label: isRequired ? name : `${name} (optional)`,
          required: isRequired,
          value: typedFor(value, name),
          onChange: (text: string) => onChange({ ...value, [name]: text }),
        };
        return takesList ? (
          <TextArea key={name} {...field} rows={2} hint={`${description}, one on each line`} />
        ) : (
          <TextField key={name} {...field} hint={description} />
        );
      })}
    </fieldset>
  );
}
