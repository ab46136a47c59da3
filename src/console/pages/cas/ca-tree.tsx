import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { CaSummary } from "../../../api/cas/index.js";
import { DAY } from "../../../common/time.js";
import { api, listAll, may } from "../../lib/api.js";
import { useLoad } from "../../lib/async.js";
import { fromNow, subjectLabel, words } from "../../lib/format.js";
import { href, navigate } from "../../lib/router.js";
import { DialogButton } from "../../ui/dialog.js";
import { Loaded } from "../../ui/feedback.js";
import { SelectField, TextField } from "../../ui/fields.js";
import { Card, Page } from "../../ui/layout.js";
import { Badge, Status } from "../../ui/values.js";
import { CaField } from "./ca-field.js";

/** A CA takes long to replace, so its end is flagged a year ahead. */
const RENEWAL_NOTICE = 365 * DAY;

export function isDueForRenewal({ status, notAfter }: CaSummary): boolean {
  return status === "ACTIVE" && notAfter !== undefined && Date.parse(notAfter) - Date.now() < RENEWAL_NOTICE;
}

export function CaBadges({ of }: { of: CaSummary }): VNode {
  return (
    <span class="row">
      {of.isDefault && <Badge tone="info">Default</Badge>}
      {isDueForRenewal(of) && <Badge tone="warn">Renew soon</Badge>}
      <Status of={of.status} />
    </span>
  );
}

export function CaSummaryLine({ of }: { of: CaSummary }): VNode {
  const { id, subject, type, notAfter, revocation } = of;
  const services = [revocation.crl && "CRL", revocation.ocsp && "OCSP"].filter(Boolean).join(" and ");
  const ending = notAfter && `${of.status === "EXPIRED" ? "expired" : "expires"} ${fromNow(notAfter)}`;
  return (
    <>
      <div>
        <a href={href("cas", id)}>{subjectLabel(subject)}</a>
        <span class="subline">
          {[words(type), ending, services || "no CRL or OCSP"].filter(Boolean).join(" · ")}
        </span>
      </div>
      <CaBadges of={of} />
    </>
  );
}

/** Cross-signing can make a circle of parents, so each CA is placed once, and what is left over goes on top. */
function arrange(cas: readonly CaSummary[]): CaNode[] {
  const unplaced = new Set(cas);
  const place = (ca: CaSummary): CaNode[] =>
    unplaced.delete(ca)
      ? [{ ca, below: cas.filter(({ parentId }) => parentId === ca.id).flatMap(place) }]
      : [];
  const hasParent = ({ parentId }: CaSummary): boolean => cas.some(({ id }) => id === parentId);
  return [...cas.filter((ca) => !hasParent(ca)), ...cas].flatMap(place);
}

interface CaNode {
  ca: CaSummary;
  below: CaNode[];
}

function Branches({ nodes }: { nodes: readonly CaNode[] }): VNode {
  return (
    <ul class="ca-tree">
      {nodes.map(({ ca, below }) => (
        <li key={ca.id}>
          <div class="ca-node">
            <CaSummaryLine of={ca} />
          </div>
          {below.length > 0 && <Branches nodes={below} />}
        </li>
      ))}
    </ul>
  );
}

const TYPES = { SUBORDINATE: "Subordinate", ROOT: "Root" };
const KEYS: Partial<Record<CaSummary["keySpec"], string>> = {
  EC_prime256v1: "EC P-256",
  EC_secp384r1: "EC P-384",
  RSA_2048: "RSA 2048",
  RSA_4096: "RSA 4096",
};

function NewCaButton(): VNode {
  const [form, setForm] = useState({
    type: "SUBORDINATE",
    name: "",
    organization: "",
    parent: "",
    validity: "",
    keySpec: "EC_prime256v1",
  });
  const bind = (field: keyof typeof form): { value: string; onChange(value: string): void } => ({
    value: form[field],
    onChange: (value) => setForm({ ...form, [field]: value }),
  });
  const parent = (form.type === "SUBORDINATE" && form.parent) || undefined;
  const isSignedHere = form.type === "ROOT" || parent !== undefined;
  async function create(): Promise<void> {
    const { id } = await api.createCa({
      type: form.type as CaSummary["type"],
      subject: { CommonName: form.name, Organization: form.organization || undefined },
      parent,
      validity: (isSignedHere && form.validity.trim()) || undefined,
      keySpec: form.keySpec as CaSummary["keySpec"],
    });
    navigate(href("cas", id));
  }
  return (
    <DialogButton
      opener="New authority"
      kind="primary"
      icon="plus"
      title="New authority"
      submit="Create"
      onSubmit={create}
    >
      <TextField label="Common name" required {...bind("name")} />
      <TextField label="Organization (optional)" {...bind("organization")} />
      <div class="field-grid">
        <SelectField label="Type" options={Object.entries(TYPES)} {...bind("type")} />
        <SelectField label="Key" options={Object.entries(KEYS)} {...bind("keySpec")} />
      </div>
      {form.type === "SUBORDINATE" && (
        <CaField label="Signed by" unset="A CA elsewhere, from a CSR" {...bind("parent")} />
      )}
      {isSignedHere && <TextField label="Validity (optional)" hint="Such as 10y" {...bind("validity")} />}
    </DialogButton>
  );
}

export function CaTree(): VNode {
  const cas = useLoad(() => listAll(api.listCas));
  return (
    <Page
      title="Authorities"
      lead="Each CA, below the one that signed it."
      actions={may("acm-pca:CreateCertificateAuthority") && <NewCaButton />}
    >
      <Card>
        <Loaded from={cas}>{(all) => <Branches nodes={arrange(all)} />}</Loaded>
      </Card>
    </Page>
  );
}
