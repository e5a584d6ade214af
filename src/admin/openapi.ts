import * as z from "zod";
import { API_ROOT, type Operation, parameterOf } from "./operation.js";
import { problemSchema } from "./schemas/activity.js";

const JSON_TYPE = "application/json";
const target = "openapi-3.0";

export function openApiOf(operations: readonly Operation[], version: string): object {
  const paths: Record<string, object> = {};
  for (const each of operations) {
    const path = API_ROOT + each.path;
    paths[path] = { ...paths[path], [each.method]: describe(each) };
  }
  return {
    openapi: "3.0.3",
    info: { title: "Hearth", version },
    security: [{ token: [] }],
    paths,
    components: {
      securitySchemes: {
        token: { type: "http", scheme: "bearer", description: "From `hearth dashboard --json`." },
      },
      responses: {
        Problem: {
          description: "400: bad input. 401: no token. 404: no such thing. 409: it cannot be done.",
          content: contentOf(problemSchema, "output"),
        },
      },
    },
  };
}

function describe(operation: Operation): object {
  const { method, path, summary, takes, gives, isStream } = operation;
  const name = parameterOf(operation);
  const body = method === "get" ? undefined : takes;
  const type = isStream ? "text/event-stream" : JSON_TYPE;
  return {
    operationId:
      method + path.replace(/\W+(\w)|\W/g, (_, first?: string) => first?.toUpperCase() ?? ""),
    summary,
    parameters: [
      ...(name ? [{ name, in: "path", required: true, schema: { type: "string" } }] : []),
      ...(takes && !body ? queryOf(takes) : []),
    ],
    requestBody: body && { required: true, content: contentOf(body, "input") },
    responses: {
      [gives ? 200 : 204]: {
        description: gives?.description ?? "Done.",
        content: gives && contentOf(gives, "output", type),
      },
      default: { $ref: "#/components/responses/Problem" },
    },
  };
}

function queryOf(schema: z.ZodType): object[] {
  const { properties = {}, required = [] } = z.toJSONSchema(schema, { target, io: "input" });
  return Object.entries(properties).map(([name, member]) => ({
    name,
    in: "query",
    required: required.includes(name),
    schema: member,
  }));
}

function contentOf(schema: z.ZodType, io: "input" | "output", type = JSON_TYPE): object {
  // Later releases add fields, so what is given is never closed.
  const override = ({ jsonSchema }: { jsonSchema: z.core.JSONSchema.BaseSchema }): void => {
    delete jsonSchema.readOnly;
    if (io === "output" && jsonSchema.additionalProperties === false)
      delete jsonSchema.additionalProperties;
  };
  return {
    [type]: { schema: z.toJSONSchema(schema, { target, io, override }) },
  };
}
