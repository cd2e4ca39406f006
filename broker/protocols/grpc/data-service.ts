// The Data service of data.proto.

import { consumeMethod, publishMethod, readMethod, type Method } from "../../../proto/index.ts";
import { BrokerError } from "../../base/errors.ts";
import { RESERVE_NOTE, SharedLimit } from "../../base/refusals/quotas.ts";
import type { Logger } from "../../contract/index.ts";
import type { RegisterAuthenticated } from "./admission.ts";
import { openConsuming } from "./consuming.ts";
import { openPublishing } from "./publishing.ts";
import { MESSAGE_REQUESTS, type ReadOptions } from "./server-call.ts";
import { openReading } from "./reading.ts";
import { DataStream, type Opener } from "./stream.ts";

const STREAMS_MAX = 8192;

/** `drain` has every stream answer what it has read, and then send its client to another broker. */
export function addDataService(register: RegisterAuthenticated, logger: Logger): { drain(): void } {
  const streams = new Set<{ end(failure: BrokerError): void }>();
  const limit = new SharedLimit(STREAMS_MAX);
  let stopping: BrokerError | undefined;

  function serve<Request, Response>(
    method: Method<Request, Response>,
    open: Opener<Request, Response>,
    options?: ReadOptions,
  ): void {
    register(method.path, (call, session) => {
      const stream = new DataStream(call, method, logger);
      if (stopping) return stream.end(stopping);
      const giveBack = limit.take(session);
      if (!giveBack) {
        const problem = `This broker accepts ${STREAMS_MAX} streams, and has none left for user "${session.username}". ${RESERVE_NOTE}`;
        return stream.end(new BrokerError("Unavailable", `${problem} Connect to another broker, or share producers.`));
      }
      streams.add(stream);
      void stream.closed.then(() => streams.delete(stream)).then(giveBack);
      stream.run(session, open, options);
    });
  }

  serve(publishMethod, openPublishing, MESSAGE_REQUESTS);
  serve(consumeMethod, openConsuming);
  serve(readMethod, openReading);
  return {
    drain() {
      stopping = new BrokerError("Unavailable", "This broker is stopping. Connect to another broker.");
      for (const stream of streams) stream.end(stopping);
    },
  };
}
