import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import type { DryRun, IssuedCertificate } from "../../../client/index.js";
import type { Decision } from "../../../policy/index.js";
import { api, hasStatus, may } from "../../lib/api.js";
import { useTask } from "../../lib/async.js";
import { arnName } from "../../lib/format.js";
import { href } from "../../lib/router.js";
import { Button } from "../../ui/button.js";
import { Empty, ErrorNotice, Notice, Warnings } from "../../ui/feedback.js";
import { Form } from "../../ui/fields.js";
import { Card, Facts, Page } from "../../ui/layout.js";
import { Copyable } from "../../ui/values.js";
import { Expiry } from "../certificates/description.js";
import { Downloads } from "../certificates/downloads.js";
import { DecisionView } from "../policy-tools/decision.js";
import { DraftOutcome, Result } from "./draft-outcome.js";
import { RequestFields, useRequestForm } from "./request-form.js";

type Outcome = { issued: IssuedCertificate } | { dryRun: DryRun } | { denied: Decision };

const CSR_COMMAND = [
  "openssl req -new -nodes -newkey ec",
  "-pkeyopt ec_paramgen_curve:P-256",
  "-keyout app.key -out app.csr",
  "-subj /CN=app.example.com",
  "-addext subjectAltName=DNS:app.example.com",
].join(" \\\n  ");

function Issued({ issued }: { issued: IssuedCertificate }): VNode {
  const { serial, templateArn, notAfter, warnings } = issued;
  return (
    <Card title="Certificate">
      <Notice tone="good" title="Issued">
        {may("acm-pca:GetCertificate") && <a href={href("certificates", serial)}>Open the certificate</a>}
      </Notice>
      <Warnings warnings={warnings} />
      <Facts
        of={{
          Serial: <Copyable text={serial} what="serial" />,
          Template: arnName(templateArn),
          "Valid until": <Expiry at={notAfter} />,
        }}
      />
      <Downloads of={issued} />
    </Card>
  );
}

function OutcomeView({ outcome }: { outcome: Outcome }): VNode {
  if ("dryRun" in outcome) return <DraftOutcome outcome={outcome.dryRun} />;
  return (
    <Result>
      {"issued" in outcome ? (
        <Issued issued={outcome.issued} />
      ) : (
        <Card title="Decision">
          <DecisionView decision={outcome.denied} />
        </Card>
      )}
    </Result>
  );
}

export function RequestPage(): VNode {
  const form = useRequestForm("request");
  const task = useTask();
  const [outcome, setOutcome] = useState<Outcome>();
  // The same request keeps its token, so trying again after a lost reply cannot issue twice.
  const attempt = useRef({ request: "", token: "" });

  async function issue(): Promise<Outcome> {
    const request = form.toRequest();
    if (attempt.current.request !== JSON.stringify(request))
      attempt.current = {
        request: JSON.stringify(request),
        token: crypto.getRandomValues(new Uint32Array(4)).join("-"),
      };
    try {
      return { issued: await api.issueCertificate({ ...request, idempotencyToken: attempt.current.token }) };
    } catch (error) {
      if (hasStatus(error, 403) && "nearMisses" in error.problem)
        return { denied: error.problem as unknown as Decision };
      throw error;
    }
  }
  const check = async (): Promise<Outcome> => ({
    dryRun: await api.issueCertificate({ ...form.toRequest(), dryRun: true }),
  });
  const show = (work: () => Promise<Outcome>): Promise<void> =>
    task.run(async () => {
      setOutcome(undefined);
      setOutcome(await work());
    });

  return (
    <Page title="Request a certificate" lead="Your own policies judge the certificate that would be signed.">
      <div class="columns">
        <Card title="Request">
          <Form onSubmit={() => show(issue)}>
            <RequestFields form={form} />
            <ErrorNotice error={task.error} />
            <div class="row">
              <Button kind="primary" disabled={form.isLoading} isBusy={task.isBusy}>
                Issue certificate
              </Button>
              <Button disabled={form.isLoading} onClick={() => show(check)}>
                Check without issuing
              </Button>
            </div>
          </Form>
        </Card>
        {outcome ? (
          <OutcomeView outcome={outcome} />
        ) : (
          <Card>
            <Empty icon="certificate" title="The certificate appears here">
              No CSR yet? This makes one, and a key that stays with you:
            </Empty>
            <pre class="code">{CSR_COMMAND}</pre>
          </Card>
        )}
      </div>
    </Page>
  );
}
