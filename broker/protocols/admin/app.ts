// The admin API and the console's files: what each request passes through on the way to its handler.

import type { RequestListener } from "node:http";
import { setImmediate as nextTurn } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import files from "@fastify/static";
import Fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from "fastify";
import type { z } from "zod";
import { BrokerError } from "../../base/errors.ts";
import type { Session } from "../../contract/index.ts";
import { LIMITS } from "../http/limits.ts";
import { operations } from "../operations.ts";
import type { Call, Handlers, Site } from "./calls.ts";
import { type Endpoint, type Route, ROUTES } from "../../../model/routes.ts";
import { checkRequest, failuresOf } from "./failures.ts";
import { groupHandlers } from "./groups.ts";
import { keyValueHandlers } from "./key-value.ts";
import { messageHandlers } from "./messages.ts";
import { API_PREFIX, describeRoutes, routeSchemaOf } from "./openapi.ts";
import { schemaHandlers } from "./schemas.ts";
import { refuseOtherOrigins, SignIns } from "./sign-in.ts";
import { stationHandlers } from "./stations.ts";
import { statusHandlers } from "./status.ts";
import { userHandlers } from "./users.ts";
import { webhookHandlers } from "./webhooks.ts";
import { routeHandlers } from "./routes.ts";

/** Where the build puts the console, as seen from this file's place in dist/. */
const PAGES = fileURLToPath(new URL("../../../console/", import.meta.url));

/** About what is held for a client that does not read a file, or the API's description. */
const PAGE_BYTES = 128 * 1024;

const HEADERS = new Map([
  [
    "Content-Security-Policy",
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
      "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  ],
  ["Cross-Origin-Resource-Policy", "same-origin"],
  ["Referrer-Policy", "same-origin"],
  ["X-Content-Type-Options", "nosniff"],
  ["X-Frame-Options", "DENY"],
  ["Cache-Control", "no-store"],
]);

export async function buildApp(site: Site): Promise<RequestListener> {
  const onFailure = failuresOf(site.logger);
  const app = Fastify({ frameworkErrors: onFailure, routerOptions: { maxParamLength: LIMITS.headerBytes } });
  // A form of another site can send text/plain, but not JSON.
  app.removeContentTypeParser("text/plain");
  app.setErrorHandler(onFailure);
  app.setNotFoundHandler(notFound);
  app.addHook("onRequest", async (request, reply) => {
    // Fastify would first read the body, whoever sent it.
    if (request.is404) return notFound(request, reply);
    if (!request.routeOptions.schema?.operationId) reserve(site, request, PAGE_BYTES);
  });
  app.setValidatorCompiler<z.ZodType>(
    ({ schema, httpPart }) =>
      (data) =>
        checkRequest(schema, data, httpPart === "body" ? "body" : "query"),
  );
  // Parsing leaves out whatever the description does not promise.
  app.setSerializerCompiler<z.ZodType>(
    ({ schema }) =>
      (data) =>
        JSON.stringify(schema.parse(data)),
  );
  app.addHook("onSend", (request, _reply, payload, done) => {
    site.port.answering(request.raw, typeof payload === "string" ? payload.length : 0);
    done();
  });
  await describeRoutes(app);
  await addRoutes(app, site);
  await app.register(files, { root: PAGES, wildcard: false, cacheControl: false, setHeaders: setLifetime });
  await app.ready();
  return (request, response) => app.routing(request, response.setHeaders(HEADERS));
}

function notFound(_request: FastifyRequest, reply: FastifyReply): FastifyReply {
  return reply.code(404).send({ code: "NotFound", message: `There is no such route. See ${API_PREFIX}/openapi.json.` });
}

function reserve({ port }: Site, request: FastifyRequest, bytes: number): void {
  if (port.reserve(request.raw, LIMITS.headerBytes + bytes)) return;
  throw new BrokerError("Unavailable", "This broker is busy or stopping. Retry the request.");
}

/** An asset's name holds a hash of its content. */
function setLifetime(response: { setHeader(name: string, value: string): unknown }, path: string): void {
  response.setHeader("Cache-Control", path.endsWith(".html") ? "no-cache" : "public, max-age=31536000, immutable");
}

type Handler = (call: Call<Route>) => Promise<unknown>;

/** For a route whose path, query and body together are its operation's request. */
function directHandler(endpoint: Endpoint): Handler {
  const run = operations[endpoint.name as keyof typeof operations] as (session: Session, request: object) => unknown;
  return async ({ session, request: { params, query, body } }) => {
    const fromPath = [...endpoint.fields].map(([param, field]) => [field, (params as Record<string, string>)[param]]);
    // A query or a body that the route does not declare has not been checked, and is ignored.
    const checked = { ...(endpoint.query && (query as object)), ...(endpoint.body && (body as object)) };
    return run(session, { ...checked, ...Object.fromEntries(fromPath) });
  };
}

async function addRoutes(app: FastifyInstance, site: Site): Promise<void> {
  const signIns = new SignIns(site);
  const handlers: Handlers = {
    ...signIns.handlers(),
    ...statusHandlers,
    ...stationHandlers,
    ...groupHandlers,
    ...messageHandlers,
    ...keyValueHandlers,
    ...schemaHandlers,
    ...userHandlers,
    ...webhookHandlers,
    ...routeHandlers,
  };
  const sessions = new WeakMap<FastifyRequest, Session>();
  for (const [route, endpoint] of Object.entries(ROUTES)) {
    // The broker is serving by now, and its heartbeats must not wait for all of this.
    await nextTurn();
    const { method, path } = endpoint;
    const handle = ((handlers as Record<string, unknown>)[route] as Handler | undefined) ?? directHandler(endpoint);
    const bodyLimit = bodyLimitOf(endpoint);
    app.route({
      method,
      url: API_PREFIX + path,
      schema: routeSchemaOf(endpoint),
      bodyLimit,
      // This comes before the body is read, so that an unauthenticated client's is never held.
      async onRequest(request) {
        refuseOtherOrigins(request);
        if (!endpoint.isOpen) {
          const session = await site.port.checking(request.raw, signIns.identify(request));
          site.port.countFor(request.raw, session);
          sessions.set(request, session);
        }
        // A body is read even where the route has no use for one.
        await site.port.admit(request.raw, bodyLimit, route === "POST /stations/:station/messages");
      },
      handler(request, reply) {
        const { params, query, body } = request;
        const call = { session: sessions.get(request), params, query, body, request, reply };
        return site.port.during(
          request.raw,
          handle(call as Call<Route>).then((answer) => answer ?? {}),
        );
      },
    });
  }
}

function bodyLimitOf({ isOpen, isLarge }: Endpoint): number {
  if (isOpen) return LIMITS.requestBytes;
  // As JSON text, one byte of a message may take six.
  return isLarge ? LIMITS.batchBytes : LIMITS.settleBytes;
}
