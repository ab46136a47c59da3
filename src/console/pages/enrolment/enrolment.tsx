import type { VNode } from "preact";
import { EntryList } from "../../entry/entry-list.js";
import { EntryPage } from "../../entry/entry-page.js";
import { JsonWithGuide } from "../../entry/json-card.js";
import { type EntryKind, editedAsJson, settingsText } from "../../entry/kind.js";
import { api, type Reply } from "../../lib/api.js";
import { count, subjectLabel } from "../../lib/format.js";
import { Empty } from "../../ui/feedback.js";
import { Card, Page } from "../../ui/layout.js";
import { PagedTable } from "../../ui/table.js";
import { Badge, Chips, None, Time } from "../../ui/values.js";

const STARTER = { template: "EndEntityClientAuthCertificate", validity: "90d" };

const LABEL: EntryKind<Reply<"getEstLabel">, string> = {
  section: "est-labels",
  noun: "EST label",
  title: "EST labels",
  icon: "tag",
  putAction: "pki:PutEstLabel",
  nameHint: "It becomes part of the path: /.well-known/est/NAME",
  get: api.getEstLabel,
  valueOf: (label) => settingsText(label, "path"),
  ...editedAsJson("The label", STARTER, (body, target) => api.putEstLabel({ ...body, ...target })),
  deletion: {
    action: "pki:DeleteEstLabel",
    consequence: "Devices will no longer enrol or renew with these settings.",
    run: api.deleteEstLabel,
  },
};

const MEMBERS = {
  template: "EndEntityCertificate if absent.",
  ca: "A CA's id or ARN; the default CA if absent.",
  validity: "Such as 90d.",
  values: "For the template's placeholders.",
  copyCommonName: "Adds the host in a request's common name to its alternative names.",
  role: "The role of callers that bring a client certificate.",
  keySpec: "What csrattrs asks for, and serverkeygen makes.",
  csrAttributes: "What else csrattrs asks for, such as serialNumber.",
  encryptKeys: "serverkeygen returns keys only encrypted to the client certificate.",
};

export function EstLabelList(): VNode {
  return (
    <EntryList
      kind={LABEL}
      lead="The paths at which devices enrol, and what each one issues."
      advice="Until there is one, /.well-known/est issues the default template from the default CA."
      list={api.listEstLabels}
      columns={{
        Path: ({ path }) => <code>{path}</code>,
        Template: ({ template }) => template ?? <None>Default</None>,
        Validity: ({ validity }) => validity ?? <None>Default</None>,
        Role: ({ role }) => <Chips of={role ? [role] : []} section="roles" />,
      }}
    />
  );
}

export function EstLabelPage({ id }: { id: string }): VNode {
  return (
    <EntryPage kind={LABEL} name={id}>
      {({ edit, readOnly }) => <JsonWithGuide edit={edit} readOnly={readOnly} members={MEMBERS} />}
    </EntryPage>
  );
}

export function TrustAnchorList(): VNode {
  return (
    <Page title="Trust anchors" lead="Manufacturers' CAs, whose device certificates a role can trust.">
      <Card flush>
        <PagedTable
          label="Trust anchors"
          list={api.listTrustAnchors}
          columns={{
            Name: ({ name, subject }) => (
              <>
                {name}
                <span class="subline">{subjectLabel(subject)}</span>
              </>
            ),
            State: ({ warnings }) => (
              <>
                {warnings.length === 0 ? (
                  <Badge tone="good">Ready</Badge>
                ) : (
                  <Badge tone="warn">Needs attention</Badge>
                )}
                <span class="subline">{warnings.join(" ")}</span>
              </>
            ),
            Revocation: ({ revocation, crls }) =>
              revocation === "crl" ? count(crls.length, "CRL") : <None>Not checked</None>,
            Expires: ({ notAfter }) => <Time at={notAfter} relative />,
          }}
          empty={
            <Empty icon="anchor" title="No trust anchor yet">
              Import one with PUT /v1/trust-anchors/NAME, so that devices can enrol with the certificate that
              they shipped with.
            </Empty>
          }
        />
      </Card>
    </Page>
  );
}
