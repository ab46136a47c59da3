import type { Hono } from "hono";
import { DEFAULT_LABEL, EST_PREFIX } from "../../api/enrolment.js";
import { encodeCsrAttributes } from "../../authority/enrolment/csr-attributes.js";
import { caCertificates, enrol, reenrol } from "../../authority/enrolment/enrol.js";
import { type Enrollee, runAsEnrollee } from "../../authority/enrolment/enrollee.js";
import { labelSettings } from "../../authority/enrolment/labels.js";
import { enrolWithNewKey } from "../../authority/enrolment/server-keygen.js";
import { notFound } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import { MAX_CSR_BYTES } from "../../x509/csr.js";
import { readBody } from "../body.js";
import type { HttpContext, HttpEnv } from "../context.js";
import { applicantOf } from "./credentials.js";
import {
  certificatesEntity,
  emptyResponse,
  entityResponse,
  errorResponse,
  multipartResponse,
} from "./replies.js";

type Operation = (c: HttpContext, label: string) => Promise<Response>;
type Enrolment<T> = (call: Call, enrollee: Enrollee, csr: Uint8Array) => Promise<T>;

async function submit<T>(c: HttpContext, label: string, enrolment: Enrolment<T>): Promise<T> {
  // Even if it is about to be refused: a client that is still sending would not hear the challenge.
  const csr = await readBody(c, MAX_CSR_BYTES);
  return runAsEnrollee(c.env.gateway, applicantOf(c, label), (call, enrollee) => {
    c.env.notes.caller = call.caller.arn;
    return enrolment(call, enrollee, csr);
  });
}

function issuing(enrolment: typeof enrol): Operation {
  return async (c, label) => entityResponse(c, certificatesEntity([(await submit(c, label, enrolment)).der]));
}

const cacerts: Operation = async (c, label) => {
  const { gateway } = c.env;
  const chain = caCertificates(await gateway.currentConfig(), label, gateway.now());
  return entityResponse(c, certificatesEntity(chain.map(({ der }) => der)));
};

const csrattrs: Operation = async (c, label) => {
  const { gateway } = c.env;
  const der = encodeCsrAttributes(labelSettings(await gateway.currentConfig(), label));
  return der ? entityResponse(c, { type: "application/csrattrs", der }) : emptyResponse(c.env);
};

const serverkeygen: Operation = async (c, label) => {
  const { issued, key, isEncrypted } = await submit(c, label, enrolWithNewKey);
  const type = isEncrypted ? "application/pkcs7-mime; smime-type=server-generated-key" : "application/pkcs8";
  return multipartResponse(c.env, [{ type, der: key }, certificatesEntity([issued.der])]);
};

const OPERATIONS: readonly { method: "GET" | "POST"; name: string; serve: Operation }[] = [
  { method: "GET", name: "cacerts", serve: cacerts },
  { method: "GET", name: "csrattrs", serve: csrattrs },
  { method: "POST", name: "simpleenroll", serve: issuing(enrol) },
  { method: "POST", name: "simplereenroll", serve: issuing(reenrol) },
  { method: "POST", name: "serverkeygen", serve: serverkeygen },
];

/** Enrollment over Secure Transport: RFC 7030, as RFC 8951 corrects it. */
export function mountEst(app: Hono<HttpEnv>): void {
  for (const { method, name, serve } of OPERATIONS) {
    app.on(method, [`${EST_PREFIX}/${name}`, `${EST_PREFIX}/:label/${name}`], (c) =>
      serve(c, c.req.param("label") ?? DEFAULT_LABEL).catch((error: unknown) => errorResponse(c.env, error)),
    );
  }
  const offered = OPERATIONS.map(({ method, name }) => `${method} ${name}`).join(", ");
  app.all(`${EST_PREFIX}/*`, (c) =>
    errorResponse(c.env, notFound("route_not_found", `EST offers ${offered}, each under an optional label`)),
  );
}
