import { badInput } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import { toPem } from "../../x509/pem.js";
import { chainPem } from "../certificates/replies.js";
import { clearWithCa } from "../issuance/clearance.js";
import { issue } from "../issuance/issue.js";
import { propose } from "../issuance/proposal.js";
import { type CaCertificateOptions, caCertificateRequest } from "./certificate-request.js";
import { identityOf, levelOfKey } from "./hierarchy.js";
import {
  checkContinuity,
  checkInstallable,
  INSTALL,
  type Installation,
  installCertificate,
} from "./install.js";
import { prepareOnLiveCa } from "./lookup.js";
import { type Ca, findCa } from "./record.js";

/** Signs a certificate for a CA's key and installs it. For a pending CA, that is its first. */
export async function renewCa(call: Call, input: CaCertificateOptions & { ca: string }): Promise<Ca> {
  const access = { action: INSTALL, ca: input.ca } as const;
  return installCertificate(call, await prepareOnLiveCa(call, access, (ca) => signFor(call, ca, input)));
}

async function signFor(call: Call, ca: Ca, options: CaCertificateOptions): Promise<Installation> {
  checkInstallable(call, ca);
  const request = caCertificateRequest(call, ca, options);

  // Nothing is signed that could not then be installed.
  const { access, draft } = propose(call, request);
  call.precheck(access);
  checkContinuity(ca, draft);
  const isRoot = ca.body.type === "ROOT";
  if (!isRoot && access.resource.ca && levelOfKey(access.resource.ca, identityOf(ca).publicKey) >= 0)
    throw badInput("invalid_request", "A CA cannot be put below itself", { field: "parent" });

  const { der, caId } = await issue(call, request);
  return {
    ca: ca.name,
    certificate: toPem("CERTIFICATE", der),
    chain: isRoot ? undefined : chainPem(call.config, caId),
  };
}

/** Refuses what `renewCa` would, for a CA that is not saved yet. */
export function rehearseFirstCertificate(call: Call, unsaved: Ca, options: CaCertificateOptions): void {
  const itself = { ...findCa(call.config, unsaved.name), tags: unsaved.body.tags };
  call.precheck({ action: INSTALL, resource: itself });
  const proposal = propose(call, caCertificateRequest(call, unsaved, options));
  if (unsaved.body.type === "ROOT") {
    call.precheck({ ...proposal.access, resource: itself });
    return;
  }
  const verdict = call.decide(proposal.access);
  verdict.event.detail.dryRun = true;
  clearWithCa(call, proposal, call.enforce(proposal.access, verdict));
}
