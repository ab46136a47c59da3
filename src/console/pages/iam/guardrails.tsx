import type { VNode } from "preact";
import { EntryPage } from "../../entry/entry-page.js";
import type { EntryKind } from "../../entry/kind.js";
import { api, type Reply } from "../../lib/api.js";
import { pretty } from "../../lib/format.js";
import { Card } from "../../ui/layout.js";
import { PoliciesField } from "./principal-fields.js";

const GUARDRAILS: EntryKind<Reply<"getGuardrails">, { policies: string[] }> = {
  section: "policies",
  noun: "guardrail",
  title: "Policies",
  icon: "policy",
  putAction: "pki:PutGuardrails",
  blank: { policies: [] },
  get: () => api.getGuardrails(),
  valueOf: ({ policies }) => ({ policies }),
  asText: pretty,
  put: (value, { expectedVersion }) => api.putGuardrails({ ...value, expectedVersion }),
  asPlan: (guardrails) => ({ guardrails }),
};

export function GuardrailsPage(): VNode {
  // No policy's name has a space, so this draft cannot be taken for a policy's.
  return (
    <EntryPage kind={GUARDRAILS} name="Gateway guardrails">
      {({ edit, readOnly }) => (
        <Card>
          <p class="muted">
            These policies bind every caller, admins too, and grant nothing. If there are any, one of them has
            to allow each request, and a Deny in any of them wins.
          </p>
          <PoliciesField
            readOnly={readOnly}
            value={edit.value.policies}
            onChange={(policies) => edit.set({ policies })}
          />
        </Card>
      )}
    </EntryPage>
  );
}
