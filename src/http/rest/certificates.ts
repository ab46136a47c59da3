import { certificateEndpoints as api } from "../../api/certificates.js";
import { getCertificate, inspectCertificate } from "../../authority/certificates/lookup.js";
import { listCertificates } from "../../authority/certificates/search.js";
import { type Route, route } from "./route.js";

export const certificateRoutes: Route[] = [
  route(api.getCertificate, getCertificate, { optimistic: true }),
  route(api.listCertificates, listCertificates),
  route(api.inspectCertificate, inspectCertificate),
];
