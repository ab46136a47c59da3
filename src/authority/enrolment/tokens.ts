import { randomUUID } from "node:crypto";
import type { Input, Output } from "../../api/endpoint.js";
import type { enrolmentEndpoints } from "../../api/enrolment.js";
import { badInput, notFound, quote } from "../../common/errors.js";
import { DAY, floorToSecond, formatTime, SECOND } from "../../common/time.js";
import type { Call, Grant } from "../../core/call.js";
import { DELETED } from "../../core/listing.js";
import type { AuthenticationContext } from "../../identity/authentication-context.js";
import { credentialsRefused } from "../../identity/caller.js";
import { ROLES, requireEntry } from "../../identity/records.js";
import { deleteEnrolmentToken, listEnrolmentTokens } from "../../store/enrolment-tokens.js";
import { createTicket, findTicket } from "../../store/tickets.js";
import { attributeName } from "../../x509/oids.js";
import { tokenId } from "../issuance/idempotency.js";
import type { Idempotency } from "../issuance/proposal.js";
import { attributeOid } from "./csr-attributes.js";
import { labelPath, labelResource, labelSettings } from "./labels.js";
import { ENROLMENT_TOKENS, type EnrolmentToken } from "./token-record.js";

type Api = typeof enrolmentEndpoints;
type TokenView = Output<Api["listEnrolmentTokens"]>["items"][number];

const PREFIX = "cge_";

export function isEnrolmentToken(secret: string): boolean {
  return secret.startsWith(PREFIX);
}

/** A certificate's commit takes this claim, so a token is used up exactly when its certificate exists. */
export function claimOf({ id }: Pick<EnrolmentToken, "id">): Idempotency {
  return { scope: "enrolment", token: id };
}

/** Finds a token without using it up. */
export async function findToken(
  { queries, now }: AuthenticationContext,
  { secret, label }: { secret: string; label: string },
): Promise<EnrolmentToken> {
  const token = await findTicket(queries, {
    kind: ENROLMENT_TOKENS,
    secret: secret.slice(PREFIX.length),
    now,
  });
  if (!token) throw credentialsRefused("The enrolment token is not valid, has expired or was withdrawn");
  if (token.label !== label) throw credentialsRefused(`The enrolment token is for ${labelPath(token.label)}`);
  return token;
}

function authorizeTokens(call: Call, label: string, device?: string): Grant {
  const resource = labelResource(call.config, label);
  return call.authorize({
    action: "pki:CreateEnrolmentToken",
    resource,
    context: { "pki:DeviceId": device ?? [] },
  });
}

/** A session must not turn itself into a credential that lasts longer than its role lets a session last. */
function expiryOf({ caller: { identity }, config, now }: Call, seconds: number | undefined): Date {
  const wanted = now.getTime() + (seconds === undefined ? DAY : seconds * SECOND);
  if (identity.type !== "session") return new Date(wanted);

  const { maxSessionSeconds } = requireEntry(config, ROLES, identity.role).body;
  const limit = Date.parse(identity.issuedAt) + maxSessionSeconds * SECOND;
  if (seconds === undefined || wanted <= limit) return new Date(Math.min(wanted, limit));
  const detail = `A token that a role session makes must expire by ${formatTime(new Date(limit))}, as the session must`;
  throw badInput("invalid_request", detail, { field: "expiresInSeconds" });
}

function tokenView({ id, label, device, altNames, subject, makerArn, expiresAt }: EnrolmentToken): TokenView {
  return { id, label, device, altNames, subject, createdBy: makerArn, expiresAt };
}

export async function createToken(
  call: Call,
  { label, device, altNames, subject, values, expiresInSeconds }: Input<Api["createEnrolmentToken"]>,
): Promise<Output<Api["createEnrolmentToken"]>> {
  const { event } = authorizeTokens(call, label, device);
  labelSettings(call.config, label);
  const id = randomUUID();
  const expiresAt = floorToSecond(expiryOf(call, expiresInSeconds));
  const attributes = Object.entries(subject).map(([name, value]) => [
    attributeName(attributeOid(name, "subject")),
    value,
  ]);
  const body: EnrolmentToken = {
    ...{ id, label, device, altNames, values },
    subject: Object.fromEntries(attributes),
    maker: call.caller.identity,
    makerArn: call.caller.arn,
    claimId: tokenId(call, claimOf({ id })),
    expiresAt: formatTime(expiresAt),
  };
  // Postgres could not read any member of such a row, and so could list no tokens at all.
  if (/\\u(?:0000|d[89a-f])/.test(JSON.stringify(body).replaceAll("\\\\", ""))) {
    throw badInput("invalid_request", "A name or value holds a NUL or a lone surrogate");
  }

  event.detail.enrolmentToken = tokenView(body);
  const secret = await call.transaction((transaction) =>
    createTicket(transaction, { kind: ENROLMENT_TOKENS, body, expiresAt }),
  );
  return { ...tokenView(body), token: PREFIX + secret, path: labelPath(label) };
}

export async function listTokens(
  call: Call,
  { label, cursor, limit }: Input<Api["listEnrolmentTokens"]>,
): Promise<Output<Api["listEnrolmentTokens"]>> {
  authorizeTokens(call, label).event.detail.operation = "list";
  const page = { label, after: cursor, limit: limit + 1, now: call.now };
  const rows = await listEnrolmentTokens(call.gateway.queries, ENROLMENT_TOKENS, page);
  const items = rows.slice(0, limit).map(({ token, serial }) => ({ ...tokenView(token), serial }));
  return { items, nextCursor: rows.length > limit ? items.at(-1)?.id : undefined };
}

export async function deleteToken(
  call: Call,
  { label, id }: Input<Api["deleteEnrolmentToken"]>,
): Promise<typeof DELETED> {
  Object.assign(authorizeTokens(call, label).event.detail, { operation: "delete", enrolmentToken: { id } });
  return call.transaction(async (transaction) => {
    if (await deleteEnrolmentToken(transaction, ENROLMENT_TOKENS, { label, id })) return DELETED;
    throw notFound("enrolment_token_not_found", `The label ${quote(label)} has no token ${id}`);
  });
}
