import type { Input, Output } from "../../api/endpoint.js";
import {
  DEFAULT_LABEL,
  EST_PREFIX,
  type enrolmentEndpoints,
  type LabelSettings,
} from "../../api/enrolment.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { type Resource, WHOLE_GATEWAY } from "../../core/judge.js";
import { DELETED, pageByName, savedView } from "../../core/listing.js";
import { pkiArn, ROLES, requireEntry } from "../../identity/records.js";
import { type Config, defineKind, type Entry, type Kind } from "../../store/config.js";
import { deleteTokensOfLabel } from "../../store/enrolment-tokens.js";
import { addValidity } from "../../templates/index.js";
import { findCa, requireCa } from "../cas/record.js";
import { checkReferences } from "../iam/policy-uses.js";
import { resolveTemplate } from "../templates/templates.js";
import { attributeOid } from "./csr-attributes.js";
import { ENROLMENT_TOKENS } from "./token-record.js";

type Api = typeof enrolmentEndpoints;

export const LABELS: Kind<LabelSettings> = defineKind("estLabel", "EST label");

export function labelResource(config: Config, name: string): Resource {
  return { arn: pkiArn(config, "est-label", name) };
}

export function labelPath(name: string): string {
  return name === DEFAULT_LABEL ? EST_PREFIX : `${EST_PREFIX}/${name}`;
}

/** A label only chooses what is asked for. Policy still decides whether the caller gets it. */
export function labelSettings(config: Config, name: string): LabelSettings {
  if (name === DEFAULT_LABEL && !config.get(LABELS, name)) return {};
  return requireEntry(config, LABELS, name).body;
}

function labelView(config: Config, entry: Entry<LabelSettings>): Output<Api["getEstLabel"]> {
  const { name, body } = entry;
  return { ...savedView(entry, labelResource(config, name).arn), ...body, path: labelPath(name) };
}

export function stageLabel(
  call: Call,
  edit: ConfigEdit,
  { name, expectedVersion, ...settings }: Input<Api["putEstLabel"]>,
): Output<Api["putEstLabel"]> {
  call.authorize({ action: "pki:PutEstLabel", resource: labelResource(edit.base, name) });
  edit.expectVersion(LABELS, name, expectedVersion);
  const { ca, template, validity, role, csrAttributes = [] } = settings;
  if (ca !== undefined) {
    // The label's cacerts will show this CA's chain to anybody.
    const resource = findCa(edit.config, ca);
    call.authorize({ action: "acm-pca:GetCertificateAuthorityCertificate", resource });
    requireCa(resource);
  }
  if (template !== undefined) resolveTemplate(edit.config, template);
  if (validity !== undefined) addValidity(call.now, validity);
  if (role !== undefined) checkReferences(call, edit, { kind: ROLES, names: [role], field: "role" });
  for (const attribute of csrAttributes) attributeOid(attribute, "csrAttributes");

  const entry = edit.put(LABELS, name, settings);
  return { ...labelView(edit.config, entry), created: !edit.base.get(LABELS, name) };
}

/** Its tokens go with it, or they would work again at the next label of that name. */
export function deleteLabel(
  call: Call,
  { name, expectedVersion }: Input<Api["deleteEstLabel"]>,
): Promise<typeof DELETED> {
  return call.edit(
    (edit) => {
      call.authorize({ action: "pki:DeleteEstLabel", resource: labelResource(edit.base, name) });
      requireEntry(edit.config, LABELS, name);
      edit.expectVersion(LABELS, name, expectedVersion);
      edit.delete(LABELS, name);
      return DELETED;
    },
    (transaction) => deleteTokensOfLabel(transaction, ENROLMENT_TOKENS, name),
  );
}

export function getLabel(call: Call, { name }: Input<Api["getEstLabel"]>): Output<Api["getEstLabel"]> {
  call.authorize({ action: "pki:GetEstLabel", resource: labelResource(call.config, name) });
  return labelView(call.config, requireEntry(call.config, LABELS, name));
}

export function listLabels(call: Call, page: Input<Api["listEstLabels"]>): Output<Api["listEstLabels"]> {
  call.authorize({ action: "pki:ListEstLabels", resource: WHOLE_GATEWAY });
  return pageByName(call.config.list(LABELS), page, (entry) => labelView(call.config, entry));
}
