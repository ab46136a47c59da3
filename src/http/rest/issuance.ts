import { issuanceEndpoints as api } from "../../api/issuance.js";
import { requestCertificate } from "../../authority/issuance/rest-request.js";
import { type Route, route } from "./route.js";

export const issuanceRoutes: Route[] = [
  route(api.issueCertificate, requestCertificate, { optimistic: true }),
];
