import type { ComponentChildren, TargetedKeyboardEvent, VNode } from "preact";
import { useId, useRef, useState } from "preact/hooks";
import { useTask } from "../lib/async.js";
import { readFile } from "../lib/files.js";
import { Button } from "./button.js";
import { ErrorNotice } from "./feedback.js";

interface FieldProps<T> {
  label: string;
  hint?: ComponentChildren;
  value: T;
  onChange(value: T): void;
  required?: boolean;
  placeholder?: string;
}

interface ControlIds {
  id: string;
  "aria-describedby": string | undefined;
}

interface FrameProps {
  label: string;
  hint?: ComponentChildren;
  aside?: ComponentChildren;
  children(ids: ControlIds): ComponentChildren;
}

function Field({ label, hint, aside, children }: FrameProps): VNode {
  const id = useId();
  return (
    <div class="field">
      <div class="field-head">
        <label for={id}>{label}</label>
        {aside}
      </div>
      {children({ id, "aria-describedby": hint ? `${id}-hint` : undefined })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

export function Form(props: { onSubmit(): unknown; class?: string; children: ComponentChildren }): VNode {
  return (
    <form
      class={props.class ?? "stack"}
      onSubmit={(event) => {
        event.preventDefault();
        event.stopPropagation();
        props.onSubmit();
      }}
    >
      {props.children}
    </form>
  );
}

interface TextFieldProps extends FieldProps<string> {
  type?: "password" | "number" | "datetime-local";
}

export function TextField({ label, hint, onChange, type, ...rest }: TextFieldProps): VNode {
  return (
    <Field label={label} hint={hint}>
      {(ids) => (
        <input
          {...ids}
          {...rest}
          // Preact's types pair each input type with its own roles, and so take no union.
          type={(type ?? "text") as "text"}
          autocomplete="off"
          autocapitalize="off"
          spellcheck={false}
          onInput={(event) => onChange(event.currentTarget.value)}
        />
      )}
    </Field>
  );
}

/** `options` pairs each value with its label. */
export function SelectField(
  props: FieldProps<string> & { options: readonly (readonly [string, string])[] },
): VNode {
  const { label, hint, value, onChange, options, required } = props;
  const all = options.some(([option]) => option === value) ? options : [[value, value], ...options];
  return (
    <Field label={label} hint={hint}>
      {(ids) => (
        <select
          {...ids}
          required={required}
          value={value}
          onChange={(event) => onChange(event.currentTarget.value)}
        >
          {all.map(([option, text]) => (
            <option key={option} value={option}>
              {text}
            </option>
          ))}
        </select>
      )}
    </Field>
  );
}

/** One name: chosen from `choices` or, where there are none to list, typed. */
export function NameField({ choices, ...field }: FieldProps<string> & { choices: readonly string[] }): VNode {
  if (choices.length === 0) return <TextField {...field} />;
  const unset = ["", field.required ? "Choose…" : (field.placeholder ?? "None")] as const;
  return <SelectField {...field} options={[unset, ...choices.map((name) => [name, name] as const)]} />;
}

export function Checkbox({ label, value, onChange }: FieldProps<boolean>): VNode {
  return (
    <label class="checkbox">
      <input type="checkbox" checked={value} onChange={(event) => onChange(event.currentTarget.checked)} />
      {label}
    </label>
  );
}

interface TextAreaProps extends FieldProps<string> {
  rows?: number;
  /** With it, the field also takes a file, dropped or chosen. */
  decodeFile?(bytes: Uint8Array, name: string): string;
}

export function TextArea({ label, hint, onChange, decodeFile, rows = 5, ...rest }: TextAreaProps): VNode {
  const picker = useRef<HTMLInputElement>(null);
  const [isDragging, setDragging] = useState(false);
  const reading = useTask();
  const take = (file: File | undefined): void => {
    if (file && decodeFile) reading.run(async () => onChange(decodeFile(await readFile(file), file.name)));
  };
  const drag = (event: DragEvent): void => {
    if (!decodeFile || !event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    setDragging(event.type === "dragover");
    if (event.type === "drop") take(event.dataTransfer.files[0]);
  };
  const chooser = decodeFile && (
    <>
      <Button kind="quiet" onClick={() => picker.current?.click()}>
        Choose a file
      </Button>
      <input
        ref={picker}
        type="file"
        hidden
        onChange={({ currentTarget }) => {
          take(currentTarget.files?.[0]);
          currentTarget.value = "";
        }}
      />
    </>
  );
  return (
    <Field label={label} hint={hint} aside={chooser}>
      {(ids) => (
        <>
          <textarea
            {...ids}
            {...rest}
            rows={rows}
            class={isDragging ? "dragging" : ""}
            spellcheck={false}
            onInput={(event) => onChange(event.currentTarget.value)}
            onDragOver={drag}
            onDragLeave={drag}
            onDrop={drag}
          />
          <ErrorNotice error={reading.error} />
        </>
      )}
    </Field>
  );
}

/** On a closed list an arrow or a letter chooses at once, which here would attach whatever comes first. */
function openInsteadOfChoosing(event: TargetedKeyboardEvent<HTMLSelectElement>): void {
  const wouldChoose =
    /^(Arrow.*|Page.*|Home|End|\S)$/.test(event.key) && !event.ctrlKey && !event.metaKey && !event.altKey;
  if (!wouldChoose || !event.currentTarget.showPicker) return;
  event.preventDefault();
  event.currentTarget.showPicker();
}

/** Several names, each chosen from `choices` or, where there are none to list, typed. */
export function NamesField(props: FieldProps<string[]> & { choices: readonly string[] }): VNode {
  const { label, hint, value, onChange, choices } = props;
  const add = (control: HTMLInputElement | HTMLSelectElement): void => {
    const name = control.value.trim();
    if (name !== "" && !value.includes(name)) onChange([...value, name]);
    control.value = "";
  };
  return (
    <Field label={label} hint={hint}>
      {(ids) => (
        <div class="chips names">
          {value.map((name) => (
            <span key={name} class="chip">
              {name}
              <Button
                kind="quiet"
                icon="cross"
                label={`Remove ${name}`}
                onClick={() => onChange(value.filter((other) => other !== name))}
              />
            </span>
          ))}
          {choices.length > 0 ? (
            <select {...ids} onKeyDown={openInsteadOfChoosing} onChange={(event) => add(event.currentTarget)}>
              <option value="">Add…</option>
              {choices
                .filter((name) => !value.includes(name))
                .map((name) => (
                  <option key={name}>{name}</option>
                ))}
            </select>
          ) : (
            <input
              {...ids}
              placeholder="Type a name, then Enter"
              onBlur={(event) => add(event.currentTarget)}
              onKeyDown={(event) => {
                if (event.key !== "Enter") return;
                event.preventDefault();
                add(event.currentTarget);
              }}
            />
          )}
        </div>
      )}
    </Field>
  );
}
