import { revocationEndpoints as api } from "../../api/revocation.js";
import { previewRevocation, revokeCertificates } from "../../authority/revocation/bulk.js";
import { releaseCertificate } from "../../authority/revocation/release.js";
import { revokeCertificate } from "../../authority/revocation/revoke.js";
import { type Route, route } from "./route.js";

export const revocationRoutes: Route[] = [
  route(api.revokeCertificate, revokeCertificate),
  route(api.releaseCertificate, releaseCertificate),
  route(api.previewRevocation, previewRevocation),
  route(api.revokeCertificates, revokeCertificates),
];
