import { conflict, notFound } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import { gatewayRecord } from "../../identity/records.js";
import { authorizeOnLiveCa } from "./lookup.js";
import { CAS, type Ca, type ServicePermission } from "./record.js";

// In AWS these let Certificate Manager renew certificates. No AWS service calls this gateway, so they grant nothing.

const MAX_PERMISSIONS = 100;

interface PermissionReference {
  ca: string;
  principal: string;
  /** The gateway's own by default. */
  sourceAccount?: string | undefined;
}

function permissionsOf(ca: Ca): ServicePermission[] {
  return ca.body.aws?.permissions ?? [];
}

function save(edit: ConfigEdit, { name, body }: Ca, permissions: ServicePermission[]): void {
  edit.put(CAS, name, { ...body, aws: { ...body.aws, permissions } });
}

function locate(
  call: Call,
  ca: Ca,
  reference: PermissionReference,
): { sourceAccount: string; index: number } {
  const { principal, sourceAccount = gatewayRecord(call.config).account } = reference;
  const index = permissionsOf(ca).findIndex(
    (held) => held.principal === principal && held.sourceAccount === sourceAccount,
  );
  return { sourceAccount, index };
}

export function stagePermission(
  call: Call,
  edit: ConfigEdit,
  input: PermissionReference & { actions: string[] },
): void {
  const { principal, actions } = input;
  const ca = authorizeOnLiveCa(call, { action: "acm-pca:CreatePermission", ca: input.ca });
  const { sourceAccount, index } = locate(call, ca, input);
  if (index >= 0) throw conflict("permission_exists", `${principal} already has a permission on this CA`);
  if (permissionsOf(ca).length >= MAX_PERMISSIONS)
    throw conflict("too_many_permissions", `A CA may have ${MAX_PERMISSIONS} permissions at most`);
  save(edit, ca, [
    ...permissionsOf(ca),
    { principal, sourceAccount, actions, createdAt: call.now.toISOString() },
  ]);
}

export function stagePermissionDeletion(call: Call, edit: ConfigEdit, input: PermissionReference): void {
  const ca = authorizeOnLiveCa(call, { action: "acm-pca:DeletePermission", ca: input.ca });
  const { index } = locate(call, ca, input);
  if (index < 0) throw notFound("permission_not_found", `${input.principal} has no permission on this CA`);
  save(edit, ca, permissionsOf(ca).toSpliced(index, 1));
}

export function listPermissions(call: Call, ca: string): ServicePermission[] {
  return permissionsOf(authorizeOnLiveCa(call, { action: "acm-pca:ListPermissions", ca }));
}
