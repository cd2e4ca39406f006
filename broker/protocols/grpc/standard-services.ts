// Server reflection and grpc.health.v1, which need no login. Their libraries take long to load, so each waits for its
// first call.

import { status, type Server, type ServiceDefinition, type UntypedServiceImplementation } from "@grpc/grpc-js";
import { Duplex } from "node:stream";
import type { CallStatus } from "./calls.ts";
import { DATA_SERVICE } from "../../../proto/index.ts";
import type { Logger, Readiness } from "../../contract/index.ts";
import { UnauthenticatedCalls } from "./admission.ts";
import { type RequestListener, type ServerCall, singleRequest } from "./server-call.ts";
import type { GrpcServer } from "./server.ts";

const SERVICES = ["", DATA_SERVICE, "railhead.v1.Admin"];
const READINESS_POLL_MS = 500;
const HEALTH = "/grpc.health.v1.Health";

/** Takes a call and a callback as a handler of grpc-js does. */
type Handler = (call: Duplex, reply: (error: CallStatus | null, response?: unknown) => void) => void;
type LibraryMethod = ServiceDefinition[string] & { readonly handle: Handler };
interface Library {
  addToServer(server: Pick<Server, "addService">): void;
}

/** A library's methods by path. */
function methodsOf(library: Library): Map<string, LibraryMethod> {
  const methods = new Map<string, LibraryMethod>();
  library.addToServer({
    addService(service: ServiceDefinition, implementation: UntypedServiceImplementation) {
      for (const [name, method] of Object.entries(service)) {
        const handle = implementation[name] ?? implementation[method.originalName ?? name];
        methods.set(method.path, { ...method, handle: handle?.bind(implementation) as unknown as Handler });
      }
    },
  });
  return methods;
}

/** Gives the library's handler the call as the stream of objects that it expects. */
function listenerFor(call: ServerCall, method: LibraryMethod): RequestListener {
  const stream = new Duplex({
    objectMode: true,
    read() {},
    write: (response, _encoding, done) => call.write(method.responseSerialize(response), done),
    final: (done) => (call.end(), done()),
  });
  stream.on("error", (error) => call.end({ code: status.UNKNOWN, details: error.message }));
  call.signal.addEventListener("abort", () => stream.emit("cancelled"));
  const start = (request?: object): void =>
    method.handle(Object.assign(stream, { request }), (error, response) =>
      error ? call.end(error) : void stream.end(response),
    );
  const decoding = (use: (request: { service?: string }) => void) => (bytes: Buffer) => {
    try {
      use(method.requestDeserialize(bytes) as object);
    } catch {
      call.end({ code: status.INVALID_ARGUMENT, details: "The request is malformed." });
    }
  };
  if (method.requestStream) {
    start();
    return { onRequest: decoding((request) => stream.push(request)), onEnd: () => stream.push(null) };
  }
  // Health never forgets a name that has been watched, so all the unknown ones share one.
  const isUnknownWatch = (service = ""): boolean => call.path === `${HEALTH}/Watch` && !SERVICES.includes(service);
  return singleRequest(
    call,
    decoding((request) => start(isUnknownWatch(request.service) ? { service: "unknown" } : request)),
  );
}

export function addStandardServices(server: GrpcServer, readiness: () => Readiness, logger: Logger): { close(): void } {
  const calls = new UnauthenticatedCalls();
  function serveLazily(paths: readonly string[], load: () => Promise<Library>): void {
    let loading: Promise<Map<string, LibraryMethod>> | undefined;
    async function answer(call: ServerCall): Promise<void> {
      const method = (await (loading ??= load().then(methodsOf))).get(call.path);
      if (!method) return call.end({ code: status.UNIMPLEMENTED, details: `There is no method ${call.path}.` });
      calls.read(call, listenerFor(call, method), { streamsRequests: method.requestStream });
    }
    for (const path of paths) {
      server.register(path, (call, connection) => {
        connection?.keepUntil(call.signal);
        answer(call).catch((err: unknown) => {
          logger.error({ err, method: path }, "A gRPC call failed.");
          call.end({ code: status.INTERNAL, details: "The call failed. The broker's log has the cause." });
        });
      });
    }
  }

  async function loadReflection(): Promise<Library> {
    const { ReflectionService } = await import("@grpc/reflection");
    const { descriptors } = await import("../../../proto/generated/descriptors.js");
    const fileDescriptorProtos = descriptors.map((file) => Buffer.from(file, "base64"));
    const format = "Protocol Buffer 3 DescriptorProto";
    return new ReflectionService({ railhead: { format, type: {}, fileDescriptorProtos } as never });
  }
  const reflection = ["v1", "v1alpha"].map(
    (version) => `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`,
  );
  serveLazily(reflection, loadReflection);

  let isClosed = false;
  let updateHealth = (): void => undefined;
  const timer = setInterval(() => updateHealth(), READINESS_POLL_MS).unref();
  async function loadHealth(): Promise<Library> {
    const health = new (await import("grpc-health-check")).HealthImplementation();
    let wasReady: boolean | undefined;
    updateHealth = () => {
      const isReady = !isClosed && readiness().ready;
      if (isReady !== wasReady)
        for (const name of SERVICES) health.setStatus(name, isReady ? "SERVING" : "NOT_SERVING");
      wasReady = isReady;
    };
    updateHealth();
    return health;
  }
  serveLazily(
    ["Check", "List", "Watch"].map((name) => `${HEALTH}/${name}`),
    loadHealth,
  );

  return {
    close() {
      isClosed = true;
      clearInterval(timer);
      updateHealth();
    },
  };
}
