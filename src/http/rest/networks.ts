import { type Admission, networkEndpoints as api, type FreeradiusReply } from "../../api/networks.js";
import { admitDevice } from "../../authority/networks/admission.js";
import * as networks from "../../authority/networks/networks.js";
import { editRoute, type Route, route } from "./route.js";

/** rlm_rest takes every member for an attribute. In a value it reads backslash escapes and, unless told not to, `%{...}`. */
function forFreeradius({ attributes }: Admission): FreeradiusReply {
  return Object.fromEntries(
    Object.entries(attributes).map(([name, values]) => [
      `reply:${name}`,
      { op: ":=", do_xlat: false, value: values.map((value) => value.replaceAll("\\", "\\\\")) },
    ]),
  );
}

export const networkRoutes: Route[] = [
  editRoute(api.putNetwork, networks.stageNetwork),
  editRoute(api.deleteNetwork, networks.stageNetworkDeletion),
  route(api.getNetwork, networks.getNetwork),
  route(api.listNetworks, networks.listNetworks),
  route(
    api.admitDevice,
    async (call, input) => {
      const admission = await admitDevice(call, input);
      return input.format === "freeradius" ? forFreeradius(admission) : admission;
    },
    { optimistic: true },
  ),
];
