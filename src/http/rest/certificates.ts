import { certificateEndpoints as api } from "../../api/certificates.js";
import { getCertificate, inspectCertificate, listCertificates } from "../../authority/certificates/lookup.js";
import { type Route, route } from "./route.js";

export const certificateRoutes: Route[] = [
  route(api.getCertificate, getCertificate, { optimistic: true }),
  route(api.listCertificates, listCertificates),
  route(api.inspectCertificate, inspectCertificate),
];
