import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Issuer, Target } from "../../../api/policy-tools/reach.js";
import { api, may, type Reply } from "../../lib/api.js";
import { useLoad } from "../../lib/async.js";
import { useChoices } from "../../lib/choices.js";
import { arnName, count, pretty, shortArn, subjectLabel } from "../../lib/format.js";
import { href, setQuery, usePlace } from "../../lib/router.js";
import { Button } from "../../ui/button.js";
import { Dialog } from "../../ui/dialog.js";
import { Empty, Loaded, Notice } from "../../ui/feedback.js";
import { Form, SelectField, TextField } from "../../ui/fields.js";
import { Card, Disclosure, Facts, Page } from "../../ui/layout.js";
import { PagedTable, pagesOf } from "../../ui/table.js";
import { Chips, None, PrincipalLink, PrincipalLinks } from "../../ui/values.js";
import { ConditionKeys } from "./condition-keys.js";
import { Statement } from "./decision.js";

type Answer = Reply<"whoCan">;
type Kind = keyof Target;

const KINDS: Record<Kind, { label: string; placeholder?: string }> = {
  host: { label: "A host", placeholder: "db.example.com, or *.example.com for any under it" },
  uri: { label: "A URI", placeholder: "spiffe://example.org/payments/*" },
  email: { label: "A mail address", placeholder: "alice@example.com, or *@example.com" },
  ip: { label: "An IP address", placeholder: "10.0.0.5" },
  isCa: { label: "A CA" },
};

const MAX_ASSUMERS_IN_A_ROW = 3;

function namesIn({ request: { subject, dns, ip, uri, email } }: Issuer["example"]): string[] {
  return [...dns, ...ip, ...uri, ...email, ...subject];
}

function ExampleDialog({ issuer, onClose }: { issuer: Issuer; onClose(): void }): VNode {
  const { arn, example, statements, assumableBy } = issuer;
  const { request, needs, resource } = example;
  const ca = useChoices("acm-pca:ListCertificateAuthorities", api.listCas).find(
    (each) => each.arn === resource,
  );
  const listed = (values: readonly string[] = []): VNode | undefined =>
    values.length > 0 ? <Chips of={values} /> : undefined;
  return (
    <Dialog wide title={`How ${shortArn(arn)} can get it`} onClose={onClose}>
      <h3>A request that would be allowed</h3>
      <Facts
        of={{
          Authority: ca ? <a href={href("cas", ca.id)}>{subjectLabel(ca.subject)}</a> : arnName(resource),
          Template: request.template,
          Subject: listed(request.subject),
          "DNS names": listed(request.dns),
          "IP addresses": listed(request.ip),
          URIs: listed(request.uri),
          "Mail addresses": listed(request.email),
          Validity: request.validity,
          Backdated:
            request.backdateMinutes === undefined ? undefined : count(request.backdateMinutes, "minute"),
          Key: request.keySpec,
          "Key usage": listed(request.keyUsages),
          Purposes: listed(request.extendedKeyUsages),
          Values: request.values && <code>{JSON.stringify(request.values)}</code>,
          "Only with": Object.keys(needs).length > 0 ? <ConditionKeys of={needs} /> : undefined,
          "May be assumed by": assumableBy && <PrincipalLinks arns={assumableBy} none="Nobody was found" />,
        }}
      />
      <h3>What allows it</h3>
      {statements.map((statement, place) => (
        <Statement key={place} statement={statement} />
      ))}
      <Disclosure summary="What the policies would see">
        <pre class="code">{pretty(example.context)}</pre>
      </Disclosure>
    </Dialog>
  );
}

function Holder({ arn, assumableBy }: Issuer): VNode {
  const shown = assumableBy?.slice(0, MAX_ASSUMERS_IN_A_ROW).map(shortArn) ?? [];
  const rest = (assumableBy?.length ?? 0) - shown.length;
  return (
    <>
      <PrincipalLink arn={arn} />
      {shown.length > 0 && (
        <span class="subline">
          May be assumed by {shown.join(", ")}
          {rest > 0 && ` and ${rest} more`}
        </span>
      )}
    </>
  );
}

function AllowedBy({ statements }: Issuer): VNode {
  if (statements.length === 0) return <None>Not shown</None>;
  return (
    <ul>
      {statements.map(({ layer, policy, version, index, sid }, place) => (
        <li key={place}>
          {layer !== "resource" && version !== undefined && may("pki:GetPolicy") ? (
            <a href={href("policies", policy, { statement: index })}>{policy}</a>
          ) : (
            shortArn(policy)
          )}
          <span class="subline">
            {sid ?? `Statement ${index + 1}`}
            {layer !== "identity" && ` (${layer})`}
          </span>
        </li>
      ))}
    </ul>
  );
}

function Issuers({ principals, unknown, withheld }: Answer): VNode {
  const [opened, setOpened] = useState<Issuer>();
  const isComplete = unknown.length === 0 && !withheld;
  return (
    <Card
      title={principals.length > 0 ? `${count(principals.length, "principal")} can get one` : undefined}
      flush
    >
      <PagedTable<Issuer>
        label="Who can get one"
        list={pagesOf(principals)}
        columns={{
          Principal: Holder,
          "For example": (issuer) => (
            <>
              <button type="button" class="link" aria-haspopup="dialog" onClick={() => setOpened(issuer)}>
                {namesIn(issuer.example).join(", ") || "A certificate"}
              </button>
              <span class="subline">
                {issuer.example.request.template}
                {Object.keys(issuer.example.needs).length > 0 &&
                  `, depending on ${Object.keys(issuer.example.needs).join(", ")}`}
              </span>
            </>
          ),
          "Allowed by": AllowedBy,
        }}
        empty={
          <Empty
            icon={isComplete ? "lock" : "search"}
            title={isComplete ? "Nobody can get one" : "Nobody was found"}
          >
            {isComplete
              ? "Proved for every user, role, CA and template as they are now."
              : "That is no proof, as some were left out or not decided."}
          </Empty>
        }
      />
      {opened && <ExampleDialog issuer={opened} onClose={() => setOpened(undefined)} />}
    </Card>
  );
}

function Findings({ target }: { target: Target }): VNode {
  const answer = useLoad(() => api.whoCan(target));
  return (
    <Loaded from={answer}>
      {(found) => (
        <>
          {found.withheld && (
            <Notice tone="warn" title="This answer is incomplete">
              <p>It leaves out the users, roles, CAs and templates that you may not read.</p>
            </Notice>
          )}
          <Issuers {...found} />
          {found.unknown.length > 0 && (
            <Card title="Not decided">
              <p class="muted">Neither an example nor a proof was found for these. Assume that they can.</p>
              <PrincipalLinks arns={found.unknown} />
            </Card>
          )}
          {found.byEditing.length > 0 && (
            <Card title="Others who might, after an edit" flush>
              <PagedTable<Answer["byEditing"][number]>
                label="Who might after an edit"
                list={pagesOf(found.byEditing)}
                columns={{
                  Principal: ({ arn }) => <PrincipalLink arn={arn} />,
                  "Is allowed": ({ action }) => action,
                }}
              />
            </Card>
          )}
        </>
      )}
    </Loaded>
  );
}

/** The address holds the question as the API takes it, such as `?host=db.example.com`. */
function questionIn(query: Record<string, string>): { kind: Kind; name: string } | undefined {
  const kind = (Object.keys(KINDS) as Kind[]).find((each) => query[each]);
  return kind && { kind, name: kind === "isCa" ? "" : (query[kind] ?? "") };
}

export function WhoCan(): VNode {
  const asked = questionIn(usePlace().query);
  const [{ kind, name }, setTyped] = useState(asked ?? { kind: "host" as Kind, name: "" });
  // Asking the same again proves it anew, as the policies may have changed.
  const [turn, setTurn] = useState(0);
  const ask = (): void => {
    setQuery({ [kind]: kind === "isCa" ? "true" : name.trim() });
    setTurn(turn + 1);
  };
  return (
    <Page title="Who can" lead="Every user and role that could get a certificate, proved from the policies.">
      <Form class="filters question" onSubmit={ask}>
        <SelectField
          label="A certificate for"
          options={Object.entries(KINDS).map(([value, { label }]) => [value, label] as const)}
          value={kind}
          onChange={(next) => setTyped({ kind: next as Kind, name })}
        />
        {kind !== "isCa" && (
          <TextField
            label="Name"
            required
            placeholder={KINDS[kind].placeholder}
            value={name}
            onChange={(next) => setTyped({ kind, name: next })}
          />
        )}
        <Button kind="primary" icon="search">
          Find out
        </Button>
      </Form>
      {asked ? (
        <Findings
          key={JSON.stringify([asked, turn])}
          target={asked.kind === "isCa" ? { isCa: true } : { [asked.kind]: asked.name }}
        />
      ) : (
        <Card>
          <Empty icon="search" title="Ask about a name">
            The answer covers every CA and template, and counts wildcard certificates and the common name.
          </Empty>
        </Card>
      )}
    </Page>
  );
}
