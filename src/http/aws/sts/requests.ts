import { z } from "zod";
import type { Input } from "../../../api/endpoint.js";
import {
  type roleEndpoints,
  sessionFields,
  sessionLabelSchema,
  signedSessionFields,
  webIdentityTokenSchema,
} from "../../../api/iam/roles.js";
import type { SessionRequest } from "../../../authority/iam/sessions.js";
import { badInput, messageOf, quote } from "../../../common/errors.js";
import { isRecord, parseJson } from "../../../common/json.js";
import { validate } from "../../../common/validate.js";
import type { QueryParameters } from "./query.js";

const roleArnSchema = z
  .string()
  .regex(/^arn:[\w-]{1,20}:iam::\d{12}:role\/[\w+=,.@/-]{1,640}$/, "must be arn:aws:iam::ACCOUNT:role/NAME");

const wholeNumber = z
  .string()
  .regex(/^\d{1,9}$/, "must be a whole number")
  .transform(Number);
const durationSchema = wholeNumber.pipe(sessionFields.durationSeconds.unwrap()).optional();
const tokenSizeSchema = wholeNumber.pipe(sessionFields.minimumSessionTokenSize.unwrap()).optional();

function take<Schema extends z.ZodType>(
  parameters: QueryParameters,
  name: string,
  schema: Schema,
): z.output<Schema> {
  return validate(schema, parameters.take(name), name);
}

function takePolicy(parameters: QueryParameters): Record<string, unknown> | undefined {
  const text = parameters.take("Policy");
  if (text === undefined) return undefined;
  try {
    const document = parseJson(text, "Policy");
    if (isRecord(document)) return document;
  } catch (error) {
    throw badInput("policy_invalid", messageOf(error));
  }
  throw badInput("policy_invalid", "Policy must be a JSON object");
}

function takeTags(parameters: QueryParameters): Record<string, string> {
  const seen = new Set<string>();
  const pairs = parameters.takeList("Tags", (prefix) => {
    const key = parameters.take(`${prefix}.Key`);
    if (key === undefined) return undefined;
    if (seen.has(key) || key === "__proto__") {
      throw badInput("invalid_request", `The tag ${quote(key)} is repeated or not valid`);
    }
    seen.add(key);
    return [key, take(parameters, `${prefix}.Value`, z.string())];
  });
  return validate(signedSessionFields.tags, Object.fromEntries(pairs), "Tags");
}

function takeSessionRequest(parameters: QueryParameters): Omit<SessionRequest, "sessionName"> {
  const policyArns = parameters.takeList("PolicyArns", (prefix) => parameters.take(`${prefix}.arn`));
  return {
    name: take(parameters, "RoleArn", roleArnSchema),
    durationSeconds: take(parameters, "DurationSeconds", durationSchema),
    policy: takePolicy(parameters),
    policies: validate(sessionFields.policies, policyArns, "PolicyArns"),
    minimumSessionTokenSize: take(parameters, "MinimumSessionTokenSize", tokenSizeSchema),
  };
}

export function readAssumeRole(parameters: QueryParameters): Input<typeof roleEndpoints.assumeRole> {
  const transitive = parameters.takeList("TransitiveTagKeys", (name) => parameters.take(name));
  const request = {
    ...takeSessionRequest(parameters),
    sessionName: take(parameters, "RoleSessionName", sessionLabelSchema),
    tags: takeTags(parameters),
    transitiveTagKeys: validate(signedSessionFields.transitiveTagKeys, transitive, "TransitiveTagKeys"),
    externalId: take(parameters, "ExternalId", signedSessionFields.externalId),
    sourceIdentity: take(parameters, "SourceIdentity", signedSessionFields.sourceIdentity),
  };
  parameters.finish();
  return request;
}

export function readAssumeRoleWithWebIdentity(
  parameters: QueryParameters,
): Input<typeof roleEndpoints.assumeRoleWithWebIdentity> {
  const request = {
    ...takeSessionRequest(parameters),
    sessionName: take(parameters, "RoleSessionName", sessionLabelSchema.optional()),
    webIdentityToken: take(parameters, "WebIdentityToken", webIdentityTokenSchema),
  };
  parameters.finish();
  return request;
}
