import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { useTask } from "../lib/async.js";
import { Button } from "./button.js";
import { ErrorNotice } from "./feedback.js";
import { Form } from "./fields.js";
import type { IconName } from "./icon.js";

interface DialogProps {
  title: string;
  /** Without it, the dialog cannot be dismissed. */
  onClose?: () => void;
  wide?: boolean;
  children: ComponentChildren;
}

/** The browser's own modal, which traps the focus and gives it back. */
export function Dialog({ title, onClose, wide, children }: DialogProps): VNode {
  const element = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  useLayoutEffect(() => {
    const dialog = element.current;
    dialog?.showModal();
    dialog?.querySelector<HTMLElement>("input:not([hidden]), select, textarea")?.focus();
    return () => dialog?.close();
  }, []);
  return (
    <dialog
      ref={element}
      class={wide ? "wide" : ""}
      aria-labelledby={titleId}
      onClose={({ currentTarget }) => {
        if (onClose) onClose();
        else if (currentTarget.isConnected) currentTarget.showModal();
      }}
    >
      <header>
        <h2 id={titleId}>{title}</h2>
        {onClose && <Button kind="quiet" icon="cross" label="Close" onClick={onClose} />}
      </header>
      <div class="card-body">{children}</div>
    </dialog>
  );
}

interface FormDialogProps extends DialogProps {
  onClose(): void;
  submit: string;
  isDangerous?: boolean;
  /** If it throws, the dialog stays open and says why. */
  onSubmit(): Promise<unknown>;
}

export function FormDialog({ submit, isDangerous, onSubmit, children, ...dialog }: FormDialogProps): VNode {
  const task = useTask();
  return (
    <Dialog {...dialog}>
      <Form onSubmit={() => task.run(() => onSubmit().then(dialog.onClose))}>
        {children}
        <ErrorNotice error={task.error} />
        <footer>
          <Button onClick={dialog.onClose}>Cancel</Button>
          <Button kind={isDangerous ? "danger" : "primary"} isBusy={task.isBusy}>
            {submit}
          </Button>
        </footer>
      </Form>
    </Dialog>
  );
}

interface DialogButtonProps extends Omit<FormDialogProps, "onClose"> {
  /** The text of the button that opens it. */
  opener: string;
  kind?: "primary" | "quiet";
  icon?: IconName;
}

/** A button that asks before it acts. */
export function DialogButton({ opener, kind, icon, ...dialog }: DialogButtonProps): VNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <Button kind={kind} icon={icon} onClick={() => setOpen(true)}>
        {opener}
      </Button>
      {isOpen && <FormDialog {...dialog} onClose={() => setOpen(false)} />}
    </>
  );
}
