import type { ComponentChildren, VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { setQuery, usePlace } from "../lib/router.js";
import { Button } from "./button.js";
import { Form } from "./fields.js";

export interface Binding {
  value: string;
  onChange(value: string): void;
}

export interface FilterBindings {
  /** For a text field: it applies on Enter. */
  typed(name: string): Binding;
  /** For a list or a checkbox: it applies at once. */
  chosen(name: string): Binding;
}

interface FiltersProps {
  /** Labels of filters that have no field, and come only from a link. */
  linked?: Record<string, string>;
  children(bind: FilterBindings): ComponentChildren;
}

/** A search form whose values live in the address. */
export function Filters({ linked = {}, children }: FiltersProps): VNode {
  const { query } = usePlace();
  const [values, setValues] = useState(query);
  useEffect(() => setValues(query), [query]);
  const apply = (next: Record<string, string>): void =>
    setQuery(Object.fromEntries(Object.entries(next).map(([name, value]) => [name, value.trim()])));
  const binding = (name: string, use: typeof apply): Binding => ({
    value: values[name] ?? "",
    onChange: (value) => use({ ...values, [name]: value }),
  });
  return (
    <Form class="filters" onSubmit={() => apply(values)}>
      {children({ typed: (name) => binding(name, setValues), chosen: (name) => binding(name, apply) })}
      <div class="row">
        <Button icon="search">Search</Button>
        {Object.keys(query).length > 0 && (
          <Button kind="quiet" onClick={() => setQuery({})}>
            Clear
          </Button>
        )}
      </div>
      {Object.entries(linked).map(
        ([name, label]) =>
          query[name] && (
            <p key={name} class="linked muted">
              Only {label} <code>{query[name]}</code>
            </p>
          ),
      )}
    </Form>
  );
}
