/** A site's routes, as a function from a request to a response. */
import { type Context, Hono } from "hono";
import { Failure, TextError, traceOf } from "../core/errors.js";
import type { Log } from "../core/platform.js";
import { ownOriginOnly, strictHeaders, tokenOnly } from "./guards.js";
import { exposition, EXPOSITION_TYPE } from "./metrics/exposition.js";
import { openApiOf } from "./openapi.js";
import { API_ROOT, NotFound, type Operation, parameterOf } from "./operation.js";
import type { Dashboard, Site } from "./site.js";

const MAX_BODY_BYTES = 64 << 10;

const FILE_TYPES: Record<string, string> = {
  html: "text/html; charset=utf-8",
  js: "text/javascript; charset=utf-8",
  css: "text/css; charset=utf-8",
  svg: "image/svg+xml",
};

class TooLarge extends Error {}

export function appOf(site: Site, version: string, log: Log): Hono {
  const app = new Hono();
  app.use(strictHeaders);
  const { dashboard } = site;
  if (dashboard) app.use(ownOriginOnly(dashboard));

  app.get("/health", (context) => {
    const health = site.health();
    return context.json(health, health.status === "down" ? 503 : 200);
  });
  app.get("/metrics", (context) =>
    context.body(exposition(site.metrics()), 200, { "content-type": EXPOSITION_TYPE }),
  );
  if (dashboard) {
    app.get("/api/openapi.json", (context) =>
      context.json(openApiOf(dashboard.operations, version)),
    );
    addApi(app, dashboard);
    addPages(app, dashboard);
  }

  app.notFound((context) => context.json({ error: "There is no such route." }, 404));
  app.onError((error, context) => {
    const status = statusFor(error);
    if (status) return context.json({ error: asSentence(error.message) }, status);
    log.error(`Cannot serve a request for the dashboard: ${traceOf(error)}`);
    return context.json({ error: "Hearth has met a fault of its own. Its log has more." }, 500);
  });
  return app;
}

function addApi(app: Hono, dashboard: Dashboard): void {
  app.use(`${API_ROOT}/*`, tokenOnly(dashboard));
  for (const operation of dashboard.operations) {
    const path = API_ROOT + operation.path.replace(/\{(\w+)\}/, ":$1");
    app.on(operation.method, path, async (context) => {
      const parameter = context.req.param(parameterOf(operation) ?? "") ?? "";
      // Nothing would read a stream, and so nothing would end it.
      if (operation.isStream && context.req.method === "HEAD") return context.body(null);
      const output = await operation.run(await inputOf(operation, context), parameter);
      if (output instanceof ReadableStream)
        return context.body(output, 200, { "content-type": "text/event-stream" });
      return operation.gives ? context.json(output) : context.body(null, 204);
    });
  }
}

function addPages(app: Hono, dashboard: Dashboard): void {
  app.get("/", async (context) => {
    const page = await dashboard.file("index.html");
    if (!page) return context.text('The dashboard has not been built. Run "npm run build".', 503);
    return context.body(page, 200, { "content-type": FILE_TYPES.html ?? "" });
  });
  app.get("/assets/:name", async (context) => {
    const [name, extension = ""] = /^\w[\w.-]{0,99}\.(\w+)$/.exec(context.req.param("name")) ?? [];
    const type = Object.hasOwn(FILE_TYPES, extension) && FILE_TYPES[extension];
    const file = type && (await dashboard.file(`assets/${name ?? ""}`));
    if (!file) return context.notFound();
    // Its name has a hash of its contents.
    return context.body(file, 200, {
      "content-type": type,
      "cache-control": "max-age=31536000, immutable",
    });
  });
}

async function inputOf({ method, takes }: Operation, { req }: Context): Promise<unknown> {
  if (!takes) return undefined;
  const given =
    method === "get"
      ? Object.fromEntries(
          Object.entries(req.queries()).map(([key, all]) => [key, all.length > 1 ? all : all[0]]),
        )
      : await jsonIn(req.raw);
  const { data, error } = takes.safeParse(given, { jitless: true });
  if (!error) return data;
  const complaints = error.issues.map(({ path, message }) =>
    path.length > 0 ? `"${path.join(".")}": ${message}` : message,
  );
  throw new TextError(complaints[0]);
}

async function jsonIn({ body }: Request): Promise<unknown> {
  let bytes = Buffer.alloc(0);
  try {
    for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
      bytes = Buffer.concat([bytes, chunk]);
      if (bytes.length > MAX_BODY_BYTES)
        throw new TooLarge(`a request may have ${MAX_BODY_BYTES} bytes`);
    }
    return JSON.parse(bytes.toString());
  } catch (error) {
    throw error instanceof TooLarge ? error : new TextError("the body is not JSON");
  }
}

function statusFor(error: Error): 400 | 404 | 409 | 413 | undefined {
  if (error instanceof TooLarge) return 413;
  if (error instanceof TextError) return 400;
  if (error instanceof NotFound) return 404;
  return error instanceof Failure ? 409 : undefined;
}

/** The parsers' complaints are written to follow a file's name and line. */
function asSentence(text: string): string {
  return /[.?]$/.test(text) ? text : `${text.replace(/^[a-z]/, (first) => first.toUpperCase())}.`;
}
