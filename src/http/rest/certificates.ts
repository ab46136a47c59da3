import { certificateEndpoints as api } from "../../api/certificates.js";
import { getCertificate, inspectCertificate, listCertificates } from "../../authority/certificates.js";
import { requestCertificate } from "../../authority/requests.js";
import { type Route, route } from "./route.js";

export const certificateRoutes: Route[] = [
  route(api.issueCertificate, requestCertificate, { optimistic: true }),
  route(api.getCertificate, getCertificate, { optimistic: true }),
  route(api.listCertificates, listCertificates),
  route(api.inspectCertificate, inspectCertificate),
];
