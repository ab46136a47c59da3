import { badInput } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import { toPem } from "../../x509/pem.js";
import { chainPem } from "../certificates/replies.js";
import { clearWithCa } from "../issuance/clearance.js";
import { issue } from "../issuance/issue.js";
import { propose } from "../issuance/proposal.js";
import { type CaCertificateOptions, caCertificateRequest } from "./certificate-request.js";
import { checkContinuity, isSerialReliedOn, withKeptIdentifier } from "./continuity.js";
import { identityOf, levelOfKey } from "./hierarchy.js";
import { checkInstallable, INSTALL, type Installation, installCertificate } from "./install.js";
import { prepareOnLiveCa } from "./lookup.js";
import { type Ca, findCa } from "./record.js";

type RenewalOptions = CaCertificateOptions & { keepSerial?: boolean | undefined };

/** Signs a certificate for a CA's key and installs it. For a pending CA, that is its first. */
export async function renewCa(call: Call, input: RenewalOptions & { ca: string }): Promise<Ca> {
  const access = { action: INSTALL, ca: input.ca } as const;
  return installCertificate(call, await prepareOnLiveCa(call, access, (ca) => signFor(call, ca, input)));
}

async function signFor(call: Call, ca: Ca, options: RenewalOptions): Promise<Installation> {
  checkInstallable(call, ca);
  const request = caCertificateRequest(call, ca, options);

  // Nothing is signed that could not then be installed.
  const { access, draft } = propose(call, request);
  call.precheck(access);
  checkContinuity(ca, withKeptIdentifier(call.config, draft));
  const isRoot = ca.body.type === "ROOT";
  if (!isRoot && access.resource.ca && levelOfKey(access.resource.ca, identityOf(ca).publicKey) >= 0)
    throw badInput("invalid_request", "A CA cannot be put below itself", { field: "parent" });

  if (!isRoot && options.keepSerial)
    throw badInput("invalid_request", "Only a root can keep its serial", { field: "keepSerial" });
  const keepSerial = isRoot && (options.keepSerial ?? (await isSerialReliedOn(call, ca)));

  const { der, caId } = await issue(call, { ...request, keepSerial });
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
