import { z } from "zod";
import { type Endpoint, hasBody, pathMembers } from "../../api/endpoint.js";
import { problemSchema } from "../../api/shared.js";
import { VERSION } from "../../common/version.js";
import type { Route } from "./route.js";

type JsonSchema = Record<string, unknown> & { properties?: Record<string, object>; required?: string[] };

const PROBLEM = { $ref: "#/components/responses/Problem" };

/** An OpenAPI 3.1 document, made from the schemas that the routes enforce. */
export function openApiDocument(
  routes: readonly Route[],
  endpoints: Readonly<Record<string, Endpoint>>,
): object {
  const names = new Map(Object.entries(endpoints).map(([name, endpoint]) => [endpoint, name]));
  const schemas: Record<string, object> = {};
  const paths: Record<string, Record<string, object>> = {};

  for (const { endpoint, isAuthenticated } of routes) {
    const operationId = names.get(endpoint) as string;
    const input = jsonSchema(endpoint.input, "input", `${operationId}Input`, schemas);
    const output = jsonSchema(endpoint.output, "output", `${operationId}Output`, schemas);
    const success = {
      description: "Done",
      content: { [endpoint.download ? "*/*" : "application/json"]: { schema: output } },
    };
    paths[endpoint.path] = {
      ...paths[endpoint.path],
      [endpoint.method.toLowerCase()]: {
        operationId,
        summary: endpoint.summary,
        tags: [endpoint.path.replace("/v1", "").split("/")[1]],
        ...(!isAuthenticated && { security: [] }),
        ...describeInput(endpoint, input),
        responses: { 200: success, ...(endpoint.creates && { 201: success }), default: PROBLEM },
      },
    };
  }

  const problem = jsonSchema(problemSchema, "output", "Problem", schemas);
  return {
    openapi: "3.1.0",
    info: {
      title: "certgate",
      version: VERSION,
      description: "A private certificate authority behind IAM policies",
    },
    security: [{ bearer: [] }],
    paths,
    components: {
      schemas,
      securitySchemes: { bearer: { type: "http", scheme: "bearer" } },
      responses: {
        Problem: { description: "Refused", content: { "application/problem+json": { schema: problem } } },
      },
    },
  };
}

/** Recursive schemas refer to their own `$defs`, which move to the document's components. */
function jsonSchema(
  schema: z.ZodType,
  io: "input" | "output",
  name: string,
  components: Record<string, object>,
): JsonSchema {
  const text = JSON.stringify(z.toJSONSchema(schema, { io, unrepresentable: "any" }))
    .replaceAll('"#/$defs/', `"#/components/schemas/${name}.`)
    .replaceAll('"$ref":"#"', `"$ref":"#/components/schemas/${name}"`);
  const { $schema: _, $defs = {}, ...converted } = JSON.parse(text);
  for (const [id, definition] of Object.entries<object>($defs)) components[`${name}.${id}`] = definition;
  if (text.includes(`schemas/${name}"`)) components[name] = converted;
  return converted;
}

function describeInput(endpoint: Endpoint, input: JsonSchema): object {
  const { properties = {}, required = [] } = input;
  const inPath = pathMembers(endpoint);
  const isInBody = (name: string): boolean =>
    hasBody(endpoint) && !inPath.includes(name) && (endpoint.bodyMember ?? name) === name;

  const parameters = Object.entries(properties)
    .filter(([name]) => !isInBody(name))
    .map(([name, schema]) => ({
      name,
      in: inPath.includes(name) ? "path" : "query",
      required: required.includes(name),
      schema,
    }));
  const members = Object.entries(properties).filter(([name]) => isInBody(name));
  if (members.length === 0) return { parameters };

  const requiredMembers = required.filter(isInBody);
  const schema = endpoint.bodyMember
    ? properties[endpoint.bodyMember]
    : { ...input, properties: Object.fromEntries(members), required: requiredMembers };
  const file = endpoint.fileMember && { "application/octet-stream": {} };
  return {
    parameters,
    requestBody: {
      required: requiredMembers.length > 0,
      content: { "application/json": { schema }, ...file },
    },
  };
}
