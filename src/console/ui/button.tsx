import type { ComponentChildren, VNode } from "preact";
import { Icon, type IconName } from "./icon.js";

interface ButtonProps {
  /** Without it, the button submits its form. */
  onClick?: () => unknown;
  kind?: "primary" | "danger" | "quiet";
  icon?: IconName;
  /** For a button that shows only an icon, or whose text is not enough alone. */
  label?: string;
  disabled?: boolean;
  isBusy?: boolean;
  children?: ComponentChildren;
}

export function Button({ onClick, kind, icon, label, disabled, isBusy, children }: ButtonProps): VNode {
  return (
    <button
      type={onClick ? "button" : "submit"}
      class={`button ${kind ?? ""} ${children ? "" : "icon-only"}`}
      aria-label={label}
      title={children ? undefined : label}
      aria-busy={isBusy}
      disabled={disabled}
      onClick={onClick && (() => onClick())}
    >
      {icon && <Icon name={icon} />}
      {children}
    </button>
  );
}

export function LinkButton(props: Pick<ButtonProps, "kind" | "icon" | "children"> & { to: string }): VNode {
  return (
    <a class={`button ${props.kind ?? ""}`} href={props.to}>
      {props.icon && <Icon name={props.icon} />}
      {props.children}
    </a>
  );
}

interface SegmentsProps<T extends string> {
  label: string;
  options: Record<T, string>;
  value: NoInfer<T>;
  onChange(value: NoInfer<T>): void;
}

/** A choice of one view among a few. */
export function Segments<T extends string>({ label, options, value, onChange }: SegmentsProps<T>): VNode {
  return (
    <fieldset class="segments" aria-label={label}>
      {(Object.keys(options) as T[]).map((option) => (
        <button key={option} type="button" aria-pressed={option === value} onClick={() => onChange(option)}>
          {options[option]}
        </button>
      ))}
    </fieldset>
  );
}
