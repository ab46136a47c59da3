import type { Call, Origin } from "../../core/call.js";
import type { Gateway } from "../../core/gateway.js";
import { AccessDenied } from "../../core/judge.js";
import { runCall } from "../../core/run.js";
import type { Identity } from "../../identity/caller.js";
import type { VerifiedClient } from "../../identity/client-certificate.js";
import { bearerToken, type Credentials } from "../../identity/credentials.js";
import { passwordCredentials } from "../../identity/password.js";
import { assumeRole, trustingRoles } from "./certificate-roles.js";
import { verifyClient } from "./client-certificates.js";
import { labelSettings } from "./labels.js";
import type { EnrolmentToken } from "./token-record.js";
import { findToken, isEnrolmentToken } from "./tokens.js";

/** What an Authorization header held. A bearer token has no user name. */
export interface Secret {
  username: string | undefined;
  password: string;
}

/** An EST request's credentials, not yet checked. */
export interface Applicant {
  origin: Origin;
  label: string;
  /** If there is one, it says who is calling, whatever certificate came with it. */
  secret: Secret | undefined;
  certificates: readonly Uint8Array[];
}

/** What is known of the caller beside its `Call`. */
export interface Enrollee {
  label: string;
  token: EnrolmentToken | undefined;
  /** The checked client certificate, if one came. Throws a 401 for a bad one. */
  client(): Promise<VerifiedClient | undefined>;
}

type Work<T> = (call: Call, enrollee: Enrollee) => Promise<T>;

/** Authenticates in any of EST's ways, and runs `work`. It may run twice, so it must write only to the ledger. */
export function runAsEnrollee<T>(gateway: Gateway, applicant: Applicant, work: Work<T>): Promise<T> {
  const { secret } = applicant;
  return secret
    ? runWithSecret(gateway, { ...applicant, secret }, work)
    : runWithCertificate(gateway, applicant, work);
}

function runWithSecret<T>(
  gateway: Gateway,
  { origin, label, secret, certificates }: Applicant & { secret: Secret },
  work: Work<T>,
): Promise<T> {
  const { username, password } = secret;
  let token: EnrolmentToken | undefined;
  const credentials: Credentials = async (context) => {
    if (!isEnrolmentToken(password)) {
      const check =
        username === undefined ? bearerToken(password) : passwordCredentials({ username, password });
      return check(context);
    }
    token = await findToken(context, { secret: password, label });
    return token.maker;
  };

  return runCall(gateway, { origin, credentials, optimistic: true }, (call) => {
    const verifier = { config: call.config, now: call.now, queries: gateway.queries };
    // The certificate only shows what is renewed, so an IPsec peer's will do.
    const client = async (): Promise<VerifiedClient | undefined> =>
      certificates.length > 0
        ? verifyClient(verifier, { presented: certificates, purpose: undefined })
        : undefined;
    return work(call, { label, token, client });
  });
}

/** Two calls, each audited: the certificate asks for its role, and the role for the certificate. */
async function runWithCertificate<T>(
  gateway: Gateway,
  { origin, label, certificates }: Applicant,
  work: Work<T>,
): Promise<T> {
  let client: VerifiedClient;
  const credentials: Credentials = async (context): Promise<Identity> => {
    client = await verifyClient(context, { presented: certificates, purpose: "clientAuth" });
    return { type: "federated", providerArn: client.issuerArn, subject: client.certificate.serial };
  };
  const asCertificate = <Result>(step: (call: Call) => Result): Promise<Result> =>
    runCall(gateway, { origin, credentials, optimistic: true }, step);
  const asRole = (session: Identity): Promise<T> =>
    runCall(gateway, { origin, credentials: () => session, optimistic: true }, (call) =>
      work(call, { label, token: undefined, client: async () => client }),
    );

  const { session, others } = await asCertificate((call) => {
    const named = labelSettings(call.config, label).role;
    const [role, ...others] = named === undefined ? trustingRoles(call, client) : [named];
    return { session: assumeRole(call, client, role), others };
  });
  try {
    return await asRole(session);
  } catch (refusal) {
    if (!(refusal instanceof AccessDenied)) throw refusal;
    for (const role of others) {
      try {
        return await asRole(await asCertificate((call) => assumeRole(call, client, role)));
      } catch (error) {
        if (!(error instanceof AccessDenied)) throw error;
      }
    }
    throw refusal;
  }
}
