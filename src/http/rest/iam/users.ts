import { userEndpoints as api } from "../../../api/iam/users.js";
import * as keys from "../../../authority/iam/access-keys.js";
import * as groups from "../../../authority/iam/groups.js";
import * as users from "../../../authority/iam/users.js";
import { editRoute, type Route, route } from "../route.js";

export const userRoutes: Route[] = [
  route(api.whoAmI, users.whoAmI),
  editRoute(api.putUser, users.stageUser),
  editRoute(api.deleteUser, users.stageUserDeletion),
  route(api.getUser, users.getUser),
  route(api.listUsers, users.listUsers),
  editRoute(api.putGroup, groups.stageGroup),
  editRoute(api.deleteGroup, groups.stageGroupDeletion),
  route(api.getGroup, groups.getGroup),
  route(api.listGroups, groups.listGroups),
  editRoute(api.createAccessKey, keys.stageNewKey),
  editRoute(api.updateAccessKey, keys.stageKeyUpdate),
  editRoute(api.rotateAccessKey, keys.stageKeyRotation),
  editRoute(api.deleteAccessKey, keys.stageKeyDeletion),
  route(api.listAccessKeys, keys.listAccessKeys),
];
