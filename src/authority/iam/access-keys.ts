import { Buffer } from "node:buffer";
import type { Input, Output } from "../../api/endpoint.js";
import type { userEndpoints } from "../../api/iam/users.js";
import { toDate } from "../../api/shared.js";
import { badInput, conflict, notFound, quote } from "../../common/errors.js";
import { SECOND } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import type { Gateway } from "../../core/gateway.js";
import { DELETED, pageByName } from "../../core/listing.js";
import {
  type AccessKeySecrets,
  accessKeySecretId,
  generateAccessKey,
  hashToken,
} from "../../identity/access-key.js";
import { ACCESS_KEYS, type AccessKeyRecord, iamArn, requireEntry, USERS } from "../../identity/records.js";
import type { Action } from "../../policy/index.js";
import type { Config, Entry } from "../../store/config.js";
import { heldBy } from "./holds.js";
import { principalResource } from "./principals.js";

type Api = typeof userEndpoints;
type KeyView = Output<Api["updateAccessKey"]>;
type NewKeyView = Output<Api["createAccessKey"]>;

const MAX_KEYS_PER_USER = 100;

export function keysOf(config: Config, user: string): Entry<AccessKeyRecord>[] {
  return config.list(ACCESS_KEYS).filter(({ body }) => body.user === user);
}

function keyView(config: Config, { name, body }: Entry<AccessKeyRecord>): KeyView {
  const { user, status, createdAt, expiresAt } = body;
  const holders = heldBy(config, ACCESS_KEYS, name, iamArn(config, "user", user));
  return { accessKeyId: name, user, status, createdAt, expiresAt, heldBy: holders };
}

function authorizeOnUser(call: Call, action: Action, user: string): void {
  call.authorize({ action, resource: principalResource(call.config, "user", user) });
  requireEntry(call.config, USERS, user);
}

function requireKey(
  config: Config,
  { name, accessKeyId }: { name: string; accessKeyId: string },
): AccessKeyRecord {
  const key = config.get(ACCESS_KEYS, accessKeyId)?.body;
  if (key?.user === name) return key;
  throw notFound("access_key_not_found", `The user ${quote(name)} has no access key ${quote(accessKeyId)}`);
}

export function stageAccessKey(
  gateway: Gateway,
  edit: ConfigEdit,
  { user, expiresAt }: { user: string; expiresAt?: Date | undefined },
): AccessKeySecrets {
  const secrets = generateAccessKey();
  edit.put(ACCESS_KEYS, secrets.accessKeyId, {
    user,
    tokenHash: hashToken(secrets.token),
    status: "active",
    createdAt: gateway.now().toISOString(),
    expiresAt: expiresAt?.toISOString(),
  });
  edit.putSecret(
    gateway.secrets.seal(accessKeySecretId(secrets.accessKeyId), Buffer.from(secrets.secretAccessKey)),
  );
  return secrets;
}

export function removeAccessKey(edit: ConfigEdit, accessKeyId: string): void {
  edit.delete(ACCESS_KEYS, accessKeyId);
  edit.deleteSecret(accessKeySecretId(accessKeyId));
}

export function stageNewKey(call: Call, edit: ConfigEdit, input: Input<Api["createAccessKey"]>): NewKeyView {
  authorizeOnUser(call, "pki:CreateAccessKey", input.name);
  const expiresAt = toDate(input.expiresAt);
  if (expiresAt && expiresAt <= call.now)
    throw badInput("invalid_request", "expiresAt is in the past", { field: "expiresAt" });
  if (keysOf(edit.config, input.name).length >= MAX_KEYS_PER_USER) {
    throw conflict(
      "too_many_keys",
      `A user may have ${MAX_KEYS_PER_USER} keys; delete one that is no longer used`,
    );
  }
  const secrets = stageAccessKey(call.gateway, edit, { user: input.name, expiresAt });
  return { ...keyView(edit.config, requireEntry(edit.config, ACCESS_KEYS, secrets.accessKeyId)), ...secrets };
}

export function stageKeyUpdate(call: Call, edit: ConfigEdit, input: Input<Api["updateAccessKey"]>): KeyView {
  authorizeOnUser(call, "pki:UpdateAccessKey", input.name);
  const key = requireKey(edit.config, input);
  const expiresAt =
    input.expiresAt === undefined ? key.expiresAt : toDate(input.expiresAt ?? undefined)?.toISOString();
  return keyView(
    edit.config,
    edit.put(ACCESS_KEYS, input.accessKeyId, { ...key, status: input.status ?? key.status, expiresAt }),
  );
}

export function stageKeyRotation(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["rotateAccessKey"]>,
): NewKeyView {
  authorizeOnUser(call, "pki:UpdateAccessKey", input.name);
  const old = requireKey(edit.config, input);
  const graceEnds = new Date(call.now.getTime() + input.graceSeconds * SECOND);
  // A rotation never lengthens the old key's life. Without grace it is disabled too, which no clock can undo.
  const expiresAt =
    old.expiresAt !== undefined && new Date(old.expiresAt) < graceEnds
      ? old.expiresAt
      : graceEnds.toISOString();
  edit.put(ACCESS_KEYS, input.accessKeyId, {
    ...old,
    expiresAt,
    status: input.graceSeconds ? old.status : "disabled",
  });
  return stageNewKey(call, edit, input);
}

export function stageKeyDeletion(
  call: Call,
  edit: ConfigEdit,
  input: Input<Api["deleteAccessKey"]>,
): typeof DELETED {
  authorizeOnUser(call, "pki:DeleteAccessKey", input.name);
  requireKey(edit.config, input);
  removeAccessKey(edit, input.accessKeyId);
  return DELETED;
}

export function listAccessKeys(
  call: Call,
  input: Input<Api["listAccessKeys"]>,
): Output<Api["listAccessKeys"]> {
  authorizeOnUser(call, "pki:ListAccessKeys", input.name);
  return pageByName(keysOf(call.config, input.name), input, (key) => keyView(call.config, key));
}
