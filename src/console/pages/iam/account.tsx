import type { VNode } from "preact";
import { api, may, session } from "../../lib/api.js";
import { useLoad } from "../../lib/async.js";
import { arnName, shortArn } from "../../lib/format.js";
import { Empty, Loaded } from "../../ui/feedback.js";
import { Card, Disclosure, Facts, Page } from "../../ui/layout.js";
import { Chips, Copyable, PrincipalLinks, Tags } from "../../ui/values.js";
import { Expiry } from "../certificates/description.js";
import { AccessKeys } from "./keys.js";

const MAX_SHOWN = 20;

export function YourAccess(): VNode {
  const me = useLoad(() => api.whoAmI());
  const { actions = [], expiresAt } = session.value.current ?? {};
  return (
    <div class="columns">
      <Card title="Signed in as">
        <Loaded from={me}>
          {({ arn, sessionArn, policies, boundary, tags, heldBy }) => (
            <Facts
              of={{
                ARN: <Copyable text={sessionArn ?? arn} what="ARN" />,
                Policies: <Chips of={policies} section={may("pki:GetPolicy") ? "policies" : undefined} />,
                Boundary: boundary,
                "Held by": heldBy?.length ? <PrincipalLinks arns={heldBy} /> : undefined,
                Tags: <Tags of={tags} />,
                "Session ends": expiresAt && <Expiry at={expiresAt} />,
              }}
            />
          )}
        </Loaded>
      </Card>
      <Card title="What your policies may allow">
        {actions.length > 0 ? (
          <>
            <p class="muted">
              Conditions and resources can narrow these. The menu shows only the pages that they open.
            </p>
            {actions.length > MAX_SHOWN ? (
              <Disclosure summary={`${actions.length} actions`}>
                <Chips of={actions} />
              </Disclosure>
            ) : (
              <Chips of={actions} />
            )}
          </>
        ) : (
          <Empty icon="lock" title="Nothing yet">
            Ask an admin to attach a policy to you.
          </Empty>
        )}
      </Card>
    </div>
  );
}

export function AccountPage(): VNode {
  const arn = session.value.current?.arn ?? "";
  return (
    <Page title="Your access" lead="The console can do only what your own policies allow.">
      <YourAccess />
      {shortArn(arn).startsWith("user/") && may("pki:ListAccessKeys") && <AccessKeys name={arnName(arn)} />}
    </Page>
  );
}
