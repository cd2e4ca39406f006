// The Admin service of admin.proto. Each call logs in, decodes, makes one call on the session and encodes the result.

import { Metadata, status, type sendUnaryData, type Server, type ServerUnaryCall } from "@grpc/grpc-js";
import {
  adminMethods as methods,
  AUTHORIZATION_KEY,
  ERROR_CODE_KEY,
  readAuthorization,
  STATUS_OF_ERROR,
  type Method,
} from "../../../proto/index.ts";
import { BrokerError, messageOf, toBrokerError } from "../../base/errors.ts";
import type { Broker, Logger, Session } from "../../service/api.ts";
import { ensureGroup, produceBatch, pullBatch, settleBatch, wireCodeOf } from "./batches.ts";

/** The text travels in a header, and clients drop a call whose headers are too large. It may quote the request. */
const DETAILS_LENGTH_MAX = 800;

const unchanged = (bytes: Buffer): Buffer => bytes;

function login(broker: Pick<Broker, "login">, call: ServerUnaryCall<Buffer, Buffer>): Promise<Session> {
  const { metadata } = call;
  const source = call.getPeer().replace(/:\d+$/, "");
  const credentials = readAuthorization(String(metadata.get(AUTHORIZATION_KEY)[0]));
  if (credentials !== undefined) return broker.login(credentials.user, credentials.password, source);
  const remedy = `Send the metadata "${AUTHORIZATION_KEY}: Basic <base64 of user:password>".`;
  throw new BrokerError("Unauthenticated", `The call has no credentials. ${remedy}`);
}

/** grpc-js would report a request that its decoder refuses as the server's own fault, so decoding is done here. */
function decode<Request>(method: Method<Request, unknown>, bytes: Buffer): Request {
  try {
    return method.request.decode(bytes);
  } catch (cause) {
    throw new BrokerError("InvalidArgument", `The request is malformed. ${messageOf(cause)}`, { cause });
  }
}

function toStatus(error: BrokerError): { code: status; details: string; metadata: Metadata } {
  const code = wireCodeOf(error);
  const metadata = new Metadata();
  metadata.set(ERROR_CODE_KEY, code);
  // The round trip through UTF-8 mends a character that was cut in half, which grpc-js could not encode.
  const details = Buffer.from(error.message.slice(0, DETAILS_LENGTH_MAX)).toString();
  return { code: status[STATUS_OF_ERROR[code]], details, metadata };
}

export function addAdminService(server: Server, broker: Pick<Broker, "login">, logger: Logger): void {
  function serve<Request, Response>(
    method: Method<Request, Response>,
    handle: (session: Session, request: Request, signal: AbortSignal) => NoInfer<Response> | Promise<NoInfer<Response>>,
  ): void {
    async function answer(call: ServerUnaryCall<Buffer, Buffer>, reply: sendUnaryData<Buffer>): Promise<void> {
      const cancelled = new AbortController();
      call.once("cancelled", () => cancelled.abort());
      try {
        const session = await login(broker, call);
        reply(null, method.response.encode(await handle(session, decode(method, call.request), cancelled.signal)));
      } catch (thrown) {
        const error = toBrokerError(thrown);
        if (error.code === "Internal") logger.error({ err: thrown, method: method.path }, "An admin call failed.");
        reply(toStatus(error));
      }
    }
    const handler = (call: ServerUnaryCall<Buffer, Buffer>, reply: sendUnaryData<Buffer>): void =>
      void answer(call, reply);
    server.register(method.path, handler, unchanged, unchanged, "unary");
  }

  serve(methods.ensureStation, ({ stations }, { name, settings }) => stations.ensure(name, settings));
  serve(methods.updateStation, ({ stations }, { name, settings }) => stations.update(name, settings));
  serve(methods.removeStation, ({ stations }, name) => stations.remove(name));
  serve(methods.getStation, ({ stations }, name) => stations.get(name));
  serve(methods.listStations, ({ stations }) => stations.list());
  serve(methods.listPartitions, ({ stations }, name) => stations.partitions(name));
  serve(methods.purgeStation, ({ stations }, { name, partition }) => stations.purge(name, partition));

  serve(methods.removeGroup, ({ messages }, { station, group, partition }) =>
    messages.removeGroup(station, group, partition),
  );
  serve(methods.ensureGroup, (session, { station, group, request }) => ensureGroup(session, station, group, request));
  serve(methods.resetGroup, ({ messages }, { station, group, to, partition }) =>
    messages.resetGroup(station, group, to, partition),
  );
  serve(methods.produceBatch, ({ messages }, { target, batch }) => produceBatch(messages, target, batch));
  serve(methods.pullBatch, ({ messages }, { target, request }, signal) => pullBatch(messages, target, request, signal));
  serve(methods.settleBatch, ({ messages }, { target, settlement }) => settleBatch(messages, target, settlement));
  serve(methods.browseMessages, ({ messages }, { target, request }) => messages.browse(target, request));

  serve(methods.listDeadLetters, ({ deadLetters }, { station, page }) => deadLetters.list(station, page));
  serve(methods.getDeadLetter, ({ deadLetters }, { station, id }) => deadLetters.get(station, id));
  serve(methods.dropDeadLetters, ({ deadLetters }, { station, ids }) => deadLetters.drop(station, ids));
  serve(methods.resendDeadLetters, ({ deadLetters }, { station, ids }) => deadLetters.resend(station, ids));

  serve(methods.putSchema, ({ schemas }, { name, schema }) => schemas.put(name, schema));
  serve(methods.removeSchema, ({ schemas }, name) => schemas.remove(name));
  serve(methods.getSchema, ({ schemas }, name) => schemas.get(name));
  serve(methods.listSchemas, ({ schemas }) => schemas.list());
  serve(methods.activateSchema, ({ schemas }, { name, version }) => schemas.activate(name, version));
  serve(methods.diffSchema, ({ schemas }, { name, from, to }) => schemas.diff(name, from, to));
  serve(methods.validatePayload, ({ schemas }, { name, trial }) => schemas.validate(name, trial));
  serve(methods.decodePayload, ({ schemas }, { name, trial }) => schemas.decode(name, trial));

  serve(methods.putUser, ({ users }, { user, password }) => users.put(user, password));
  serve(methods.removeUser, ({ users }, name) => users.remove(name));
  serve(methods.getUser, ({ users }, name) => users.get(name));
  serve(methods.listUsers, ({ users }) => users.list());
  serve(methods.checkPassword, ({ users }, { name, password }) => users.hasPassword(name, password));

  serve(methods.getBrokerStatus, (session) => session.brokerStatus());
  serve(methods.recoverCluster, ({ cluster }, options) => cluster.recover(options));
  serve(methods.addBroker, ({ cluster }, id) => cluster.addBroker(id));
  serve(methods.removeBroker, ({ cluster }, id) => cluster.removeBroker(id));
  serve(methods.listStateHashes, ({ cluster }) => cluster.stateHashes());

  serve(methods.getOverview, ({ cluster }) => cluster.overview());
  serve(methods.listClients, ({ stations }, name) => stations.clients(name));
  serve(methods.listAuditRecords, ({ audit }, page) => audit.list(page));
  serve(methods.listManaged, ({ managers }) => managers.list());
  serve(methods.setManager, ({ managers }, { kind, name, manager }) => managers.set(kind, name, manager));

  serve(methods.listArchives, ({ archives }, station) => archives.list(station));
  serve(methods.restoreStation, ({ archives }, { name, request }) => archives.restore(name, request));
}
