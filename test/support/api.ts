import { randomUUID } from "node:crypto";
import { endpoints } from "../../src/api/index.js";
import { createClient } from "../../src/client/index.js";

export const policyOf = (...statements) => ({ Version: "2012-10-17", Statement: statements });
export const allow = (Action, Condition?, Resource = "*") => ({
  Effect: "Allow",
  Action,
  Resource,
  Condition,
});
export const deny = (Action, Condition?, Resource = "*") => ({ Effect: "Deny", Action, Resource, Condition });

/** "ok", or the code of the refusal. */
export const outcomeOf = (promise) =>
  promise.then(
    () => "ok",
    ({ code }) => code,
  );

export const uniqueName = (prefix) => `${prefix}-${randomUUID().slice(0, 8)}`;

/** The typed client, with every reply also held to the schema that the OpenAPI document publishes. */
function checkedClient(options) {
  const client = createClient(options);
  const checked = Object.entries(endpoints).map(([name, endpoint]) => [
    name,
    async (input) => {
      const output = await client[name](input);
      endpoint.output.parse(output);
      return output;
    },
  ]);
  return { ...client, ...Object.fromEntries(checked) } as typeof client;
}

/** What tests do with any running gateway, however it was started. */
export function apiOf({ url, credentials = {}, fetch: send = fetch }) {
  const as = (token) => checkedClient({ url, token, fetch: send });
  const admin = as(credentials.token);
  return {
    url,
    credentials,
    admin,
    as,
    /** A raw request; as the admin unless `token` says otherwise (null for none). */
    request(path, { token = credentials.token, headers, json, ...init }: Record<string, unknown> = {}) {
      return send(url + path, {
        ...(json !== undefined && { method: "POST", body: JSON.stringify(json) }),
        ...init,
        headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
      });
    },
    /** A new user whose one policy has these statements (or is this document), with its key and a client. */
    async user(statements, settings = {}) {
      const name = uniqueName("user");
      await admin.putPolicy({
        name,
        document: Array.isArray(statements) ? policyOf(...statements) : statements,
      });
      const { arn } = await admin.putUser({ name, policies: [name], ...settings });
      const key = await admin.createAccessKey({ name });
      return { ...key, name, arn, client: as(key.token) };
    },
  };
}
