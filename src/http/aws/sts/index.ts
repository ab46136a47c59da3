import type { Buffer } from "node:buffer";
import { assumeRole, MAX_SESSION_TOKEN_BYTES, type SessionView } from "../../../authority/iam/sessions.js";
import { assumeRoleWithWebIdentity } from "../../../authority/iam/web-identity.js";
import { badInput, quote } from "../../../common/errors.js";
import { decodeText } from "../../../common/text.js";
import type { Call } from "../../../core/call.js";
import { runCall } from "../../../core/run.js";
import { gatewayRecord } from "../../../identity/records.js";
import { readBody } from "../../body.js";
import { type HttpContext, originOf } from "../../context.js";
import { queryOf, sigV4Credentials } from "../signed-request.js";
import { QueryParameters } from "./query.js";
import { errorResponse, resultResponse, type XmlMembers } from "./replies.js";
import { readAssumeRole, readAssumeRoleWithWebIdentity } from "./requests.js";

const API_VERSION = "2011-06-15";
const MAX_BODY_BYTES = 128 * 1024;

interface StsRequest {
  c: HttpContext;
  body: Buffer;
  parameters: QueryParameters;
}

function runSigned<T>({ c, body }: StsRequest, work: (call: Call) => T | Promise<T>): Promise<T> {
  const credentials = sigV4Credentials(c, body, "sts");
  return runCall(c.env.gateway, { origin: originOf(c, "aws"), credentials }, (call) => {
    c.env.notes.caller = call.caller.arn;
    return work(call);
  });
}

function sessionResult(session: SessionView): XmlMembers {
  const size = session.sessionToken.length;
  return {
    Credentials: {
      AccessKeyId: session.accessKeyId,
      SecretAccessKey: session.secretAccessKey,
      SessionToken: session.sessionToken,
      Expiration: session.expiresAt,
    },
    AssumedRoleUser: { Arn: session.arn, AssumedRoleId: session.assumedRoleId },
    SourceIdentity: session.sourceIdentity,
    SessionTokenSize: String(size),
    SessionTokenUtilization: String(Math.ceil((100 * size) / MAX_SESSION_TOKEN_BYTES)),
  };
}

const ACTIONS: Readonly<Record<string, (request: StsRequest) => Promise<XmlMembers>>> = {
  // As in AWS, it needs no permission and no Deny can block it.
  GetCallerIdentity: (request) =>
    runSigned(request, ({ caller: { arn, principal, context }, config }) => {
      request.parameters.finish();
      return {
        UserId: String(context["aws:userid"]),
        Account: gatewayRecord(config).account,
        Arn: (principal.type === "AWS" && principal.sessionArn) || arn,
      };
    }),

  AssumeRole: async (request) =>
    sessionResult(await runSigned(request, (call) => assumeRole(call, readAssumeRole(request.parameters)))),

  async AssumeRoleWithWebIdentity({ c, parameters }: StsRequest): Promise<XmlMembers> {
    const input = readAssumeRoleWithWebIdentity(parameters);
    const session = await assumeRoleWithWebIdentity(c.env, originOf(c, "aws"), input);
    return {
      ...sessionResult(session),
      SubjectFromWebIdentityToken: session.subject,
      Audience: session.audience,
      Provider: session.issuer,
    };
  },
};

/** STS on AWS's Query protocol. */
export async function handleSts(c: HttpContext): Promise<Response> {
  try {
    const body = await readBody(c, MAX_BODY_BYTES);
    const parameters = new QueryParameters(`${queryOf(c)}&${decodeText(body, "The request body")}`);
    const action = parameters.take("Action") ?? "";
    const perform = Object.hasOwn(ACTIONS, action) ? ACTIONS[action] : undefined;
    if (!perform || parameters.take("Version") !== API_VERSION) {
      throw badInput(
        "action_unknown",
        `Cannot perform ${quote(action, 40)}: STS here has ${Object.keys(ACTIONS).join(", ")}, ` +
          `with Version=${API_VERSION}. An acm-pca request needs the header X-Amz-Target`,
      );
    }
    return resultResponse(c.env, action, await perform({ c, body, parameters }));
  } catch (error) {
    return errorResponse(c.env, error);
  }
}
