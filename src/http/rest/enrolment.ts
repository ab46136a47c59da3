import { enrolmentEndpoints as api } from "../../api/enrolment.js";
import * as labels from "../../authority/enrolment/labels.js";
import * as tokens from "../../authority/enrolment/tokens.js";
import * as anchors from "../../authority/enrolment/trust-anchors.js";
import { editRoute, type Route, route } from "./route.js";

export const enrolmentRoutes: Route[] = [
  editRoute(api.putEstLabel, labels.stageLabel),
  route(api.deleteEstLabel, labels.deleteLabel),
  route(api.getEstLabel, labels.getLabel),
  route(api.listEstLabels, labels.listLabels),
  route(api.createEnrolmentToken, tokens.createToken),
  route(api.listEnrolmentTokens, tokens.listTokens),
  route(api.deleteEnrolmentToken, tokens.deleteToken),
  editRoute(api.putTrustAnchor, anchors.stageTrustAnchor),
  editRoute(api.putTrustAnchorCrl, anchors.stageCrl),
  editRoute(api.deleteTrustAnchor, anchors.stageTrustAnchorDeletion),
  route(api.getTrustAnchor, anchors.getTrustAnchor),
  route(api.listTrustAnchors, anchors.listTrustAnchors),
];
