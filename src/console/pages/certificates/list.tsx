import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { HOLD } from "../../../common/revocation-reasons.js";
import { api, type Item, may } from "../../lib/api.js";
import { arnName, subjectLabel } from "../../lib/format.js";
import { href, navigate, usePlace } from "../../lib/router.js";
import { Button, LinkButton } from "../../ui/button.js";
import { Empty } from "../../ui/feedback.js";
import { Form, SelectField, TextField } from "../../ui/fields.js";
import { Filters } from "../../ui/filters.js";
import { Card, Page } from "../../ui/layout.js";
import { PagedTable } from "../../ui/table.js";
import { Principal, Status, Time } from "../../ui/values.js";

type Summary = Item<"listCertificates">;

const STATUSES = { "": "Any", valid: "Valid", revoked: "Revoked", expired: "Expired" };
const ORDERS = { "": "Newest first", expiry: "By expiry" };

export function certificateLabel({ subject, names, serial }: Summary): string {
  return subjectLabel(subject) || (names[0] ?? serial);
}

export function CertificateLink({ of }: { of: Summary }): VNode {
  return <a href={href("certificates", of.id)}>{certificateLabel(of)}</a>;
}

export function isHeld({ revocationReason }: Summary): boolean {
  return revocationReason === HOLD;
}

export function CertificateStatus({ of }: { of: Summary }): VNode {
  return <Status of={isHeld(of) ? "on_hold" : of.status} />;
}

function Search(): VNode {
  const { query } = usePlace();
  const { name, serial, caller, template, ca, batchId, expiresBefore } = query;
  const status = query.status as Summary["status"] | undefined;
  const order = query.order as "expiry" | undefined;
  const filter = { name, serial, caller, template, ca, batchId, expiresBefore, status, order };
  const isFiltered = Object.keys(query).length > 0;
  return (
    <>
      <Filters
        linked={{ ca: "from the CA", batchId: "of the batch", expiresBefore: "those that expire before" }}
      >
        {({ typed, chosen }) => (
          <>
            <TextField label="Name" placeholder="A name, or pump-*" {...typed("name")} />
            <TextField label="Serial" {...typed("serial")} />
            <TextField label="Issued to" placeholder="alice, role/ci" {...typed("caller")} />
            <TextField label="Template" {...typed("template")} />
            <SelectField label="Status" options={Object.entries(STATUSES)} {...chosen("status")} />
            <SelectField label="Order" options={Object.entries(ORDERS)} {...chosen("order")} />
          </>
        )}
      </Filters>
      <Card flush>
        <PagedTable
          label="Certificates"
          list={(page) => api.listCertificates({ ...filter, ...page })}
          inputs={[filter]}
          columns={{
            Certificate: (row) => (
              <>
                <CertificateLink of={row} />
                <code class="subline">{row.serial}</code>
              </>
            ),
            Status: (row) => <CertificateStatus of={row} />,
            Template: (row) => arnName(row.templateArn),
            "Issued to": (row) => <Principal arn={row.caller} />,
            Issued: (row) => <Time at={row.issuedAt} relative />,
            Expires: (row) => <Time at={row.notAfter} relative />,
          }}
          empty={
            <Empty icon="certificate" title={isFiltered ? "No certificate matches" : "No certificate yet"}>
              {isFiltered
                ? "A name must match whole; end it with * to match its start."
                : "Request one here, or with certgate issue."}
            </Empty>
          }
        />
      </Card>
    </>
  );
}

/** For someone who may read certificates, but not search them. */
function Lookup(): VNode {
  const [serial, setSerial] = useState("");
  return (
    <Card>
      <p class="muted">Searching needs pki:ListCertificates. You can open a certificate by its serial.</p>
      <Form class="filters" onSubmit={() => navigate(href("certificates", serial.trim()))}>
        <TextField label="Serial" required value={serial} onChange={setSerial} />
        <Button>Open</Button>
      </Form>
    </Card>
  );
}

export function RequestButton(): VNode | null {
  if (!may("acm-pca:IssueCertificate")) return null;
  return (
    <LinkButton kind="primary" icon="plus" to={href("request")}>
      Request a certificate
    </LinkButton>
  );
}

export function CertificateList(): VNode {
  return (
    <Page
      title="Certificates"
      lead="Everything that this gateway's CAs have signed."
      actions={<RequestButton />}
    >
      {may("pki:ListCertificates") ? <Search /> : <Lookup />}
    </Page>
  );
}
