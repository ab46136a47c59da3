import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { useTask } from "../lib/async.js";
import { signIn } from "../lib/session.js";
import { Button } from "../ui/button.js";
import { Dialog } from "../ui/dialog.js";
import { ErrorNotice } from "../ui/feedback.js";
import { Form, TextField } from "../ui/fields.js";
import { Icon } from "../ui/icon.js";
import { Card } from "../ui/layout.js";

function SignInForm({ startError }: { startError?: unknown }): VNode {
  const [token, setToken] = useState("");
  const task = useTask();
  return (
    <Form onSubmit={() => task.run(() => signIn({ token }))}>
      <ErrorNotice error={task.error ?? startError} />
      <TextField
        label="Token"
        type="password"
        hint="A user's (cgk_…) or a role session's (cgs_…). The console does not keep it."
        required
        value={token}
        onChange={setToken}
      />
      <Button kind="primary" isBusy={task.isBusy}>
        Sign in
      </Button>
      <p class="muted">
        Or run <code>certgate console</code> in a terminal, and open the link that it prints.
      </p>
    </Form>
  );
}

export function SignInPage({ startError }: { startError: unknown }): VNode {
  useEffect(() => {
    document.title = "Sign in · certgate";
  }, []);
  return (
    <main class="sign-in">
      <p class="brand">
        <Icon name="gate" />
        certgate
      </p>
      <Card>
        <h1>Sign in to the console</h1>
        <SignInForm startError={startError} />
      </Card>
    </main>
  );
}

/** Over the page, so that nothing on it is lost. */
export function SignInDialog(): VNode {
  return (
    <Dialog title="Your session has ended">
      <p>Sign in again to carry on. Your unsaved edits are still here.</p>
      <SignInForm />
    </Dialog>
  );
}
