import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Params } from "../../../api/endpoint.js";
import type { Endpoints } from "../../../api/index.js";
import { draftKey } from "../../entry/entry-page.js";
import { api, type Reply } from "../../lib/api.js";
import { useTask } from "../../lib/async.js";
import { useChoices } from "../../lib/choices.js";
import { useDraft, type Versioned } from "../../lib/drafts.js";
import { href, usePlace } from "../../lib/router.js";
import { Button } from "../../ui/button.js";
import { Empty, ErrorNotice, Notice } from "../../ui/feedback.js";
import { Checkbox, Form, NameField, SelectField, TextField } from "../../ui/fields.js";
import { Card, Page } from "../../ui/layout.js";
import { type TagRows, TagsField, toTags } from "../iam/principal-fields.js";
import { DraftOutcome } from "../issuance/draft-outcome.js";
import { RequestFields, useRequestForm } from "../issuance/request-form.js";

type Protocol = NonNullable<Params<Endpoints["simulateIssuance"]>["protocol"]>;

const PROTOCOLS: Record<Protocol, string> = {
  rest: "REST",
  aws: "AWS API",
  est: "EST",
  batch: "Batch",
  console: "Console",
};

interface Circumstances {
  principal: string;
  protocol: string;
  sourceIp: string;
  secureTransport: boolean;
  sessionTags: TagRows;
}

const USUAL: Circumstances = {
  principal: "",
  protocol: "rest",
  sourceIp: "",
  secureTransport: true,
  sessionTags: [],
};

export function Simulator(): VNode {
  const { query } = usePlace();
  const form = useRequestForm("simulator");
  const [kept, keep] = useDraft<Circumstances>("simulator caller");
  const [linked, setLinked] = useState(query.principal);
  const given = { ...USUAL, ...kept, ...(linked && { principal: linked }) };
  const change = (part: Partial<Circumstances>): void => {
    setLinked(undefined);
    keep({ ...given, ...part });
  };
  const principals = [
    ...useChoices("pki:ListUsers", api.listUsers).map(({ name }) => `user/${name}`),
    ...useChoices("pki:ListRoles", api.listRoles).map(({ name }) => `role/${name}`),
  ];
  const isRole = given.principal.startsWith("role/");

  const [edited] = useDraft<Versioned<string>>(draftKey("policies", query.policy ?? ""));
  const proposal = query.policy && edited ? { name: query.policy, text: edited.value } : undefined;
  const [attach, setAttach] = useState(false);

  const task = useTask();
  const [result, setResult] = useState<Reply<"simulateIssuance">>();
  async function simulate(): Promise<void> {
    setResult(undefined);
    const simulation = await api.simulateIssuance({
      ...form.toRequest(),
      principal: given.principal,
      protocol: given.protocol as Protocol,
      sourceIp: given.sourceIp.trim() || undefined,
      secureTransport: given.secureTransport,
      sessionTags: isRole ? toTags(given.sessionTags) : undefined,
      proposedPolicy: proposal && { ...proposal, attach },
    });
    setResult(simulation);
  }

  return (
    <Page
      title="Simulator"
      lead="See what a user or role would get for a request, and why. Nothing is signed."
    >
      {proposal && (
        <Notice tone="info">
          <p>
            Judging as if your unsaved edit of <a href={href("policies", proposal.name)}>{proposal.name}</a>{" "}
            were in force.
          </p>
          <Checkbox label="Also attach it to the principal" value={attach} onChange={setAttach} />
        </Notice>
      )}
      <div class="columns">
        <Card title="Request">
          <Form onSubmit={() => task.run(simulate)}>
            <NameField
              label="Principal"
              placeholder="user/NAME or role/NAME"
              required
              choices={principals}
              value={given.principal}
              onChange={(principal) => change({ principal })}
            />
            {isRole && (
              <TagsField
                label="Session tags"
                value={given.sessionTags}
                onChange={(sessionTags) => change({ sessionTags })}
              />
            )}
            <RequestFields form={form}>
              <div class="field-grid">
                <SelectField
                  label="Protocol"
                  options={Object.entries(PROTOCOLS)}
                  value={given.protocol}
                  onChange={(protocol) => change({ protocol })}
                />
                <TextField
                  label="Source IP address"
                  value={given.sourceIp}
                  onChange={(sourceIp) => change({ sourceIp })}
                />
              </div>
              <Checkbox
                label="Over HTTPS"
                value={given.secureTransport}
                onChange={(secureTransport) => change({ secureTransport })}
              />
            </RequestFields>
            <ErrorNotice error={task.error} />
            <div class="row">
              <Button kind="primary" icon="play" disabled={form.isLoading} isBusy={task.isBusy}>
                Simulate
              </Button>
            </div>
          </Form>
        </Card>
        {result ? (
          <DraftOutcome outcome={result} proposal={proposal} />
        ) : (
          <Card>
            <Empty icon="play" title="No result yet">
              Pick a principal and a template, and drop a CSR. The would-be certificate and the deciding
              statement appear here.
            </Empty>
          </Card>
        )}
      </div>
    </Page>
  );
}
