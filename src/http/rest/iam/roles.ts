import { roleEndpoints as api, DEFAULT_SESSION_NAME } from "../../../api/iam/roles.js";
import * as providers from "../../../authority/iam/providers.js";
import * as roles from "../../../authority/iam/roles.js";
import { assumeRole } from "../../../authority/iam/sessions.js";
import { assumeRoleWithWebIdentity } from "../../../authority/iam/web-identity.js";
import { originOf } from "../../context.js";
import { editRoute, openRoute, type Route, route } from "../route.js";

export const roleRoutes: Route[] = [
  editRoute(api.putRole, roles.stageRole),
  editRoute(api.deleteRole, roles.stageRoleDeletion),
  editRoute(api.revokeRoleSessions, roles.stageSessionRevocation),
  route(api.getRole, roles.getRole),
  route(api.listRoles, roles.listRoles),
  route(api.assumeRole, assumeRole),
  openRoute(api.assumeRoleWithWebIdentity, (c, input) =>
    assumeRoleWithWebIdentity(c.env, originOf(c, "rest"), {
      ...input,
      defaultSessionName: DEFAULT_SESSION_NAME,
    }),
  ),
  editRoute(api.putProvider, providers.stageProvider),
  editRoute(api.deleteProvider, providers.stageProviderDeletion),
  route(api.getProvider, providers.getProvider),
  route(api.listProviders, providers.listProviders),
];
