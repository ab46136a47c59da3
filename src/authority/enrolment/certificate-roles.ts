import { forbidden } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import { type Access, WHOLE_GATEWAY } from "../../core/judge.js";
import type { SessionIdentity } from "../../identity/caller.js";
import { clientCertificateKeys, type VerifiedClient } from "../../identity/client-certificate.js";
import { holdOn, resolveHolders } from "../../identity/holders.js";
import { ROLES, requireEntry } from "../../identity/records.js";
import { isInTeam } from "../../identity/team.js";
import { roleResource } from "../iam/roles.js";

function accessTo({ config }: Call, client: VerifiedClient, role: string): Access {
  return {
    action: "pki:AssumeRoleWithCertificate",
    resource: roleResource(config, role),
    context: clientCertificateKeys(client),
  };
}

/** The call is the certificate's, as a federated caller. */
export function assumeRole(call: Call, client: VerifiedClient, role: string): SessionIdentity {
  const access = accessTo(call, client, role);
  call.authorize(access);
  const { body, version: roleVersion } = requireEntry(call.config, ROLES, role);
  return {
    type: "session",
    role,
    roleId: body.id,
    roleVersion,
    sessionName: client.certificate.serial.slice(0, 64),
    issuedAt: call.now.toISOString(),
    context: access.context,
    holders: client.holders?.length ? client.holders : undefined,
  };
}

/**
 * The roles to try in turn, where a label names none. Teams cannot see to it that their roles do not overlap, so no
 * team's role is a rival to another: those of the certificate's own team come first, and strangers' come last.
 */
export function trustingRoles(call: Call, client: VerifiedClient): [string, ...string[]] {
  const { config } = call;
  const trusting = config.list(ROLES).filter(({ name }) => call.permits(accessTo(call, client, name)));
  const held = trusting.filter(({ name }) => holdOn(config, ROLES, name));
  const free = trusting.filter((role) => !held.includes(role));
  const holders = resolveHolders(config, client.holders ?? []);
  const own = held.filter(({ body }) => holders.some((holder) => isInTeam(holder, body)));
  // A refusal under a role that no team holds is final, or a team's role could undo it.
  const [first, ...others] = new Set([...own, ...(free.length > 0 ? free : held)].map(({ name }) => name));
  if (first !== undefined && free.length <= 1) return [first, ...others];

  // The audit log shows the refusal, though there is no one role that it concerns.
  call.decide({ ...accessTo(call, client, "*"), resource: WHOLE_GATEWAY });
  throw first === undefined
    ? forbidden(
        "access_denied",
        `No role's trust policy allows pki:AssumeRoleWithCertificate for this certificate from ${client.issuerArn}`,
      )
    : forbidden("role_ambiguous", "Several roles trust this certificate; enrol under a label that names one");
}
