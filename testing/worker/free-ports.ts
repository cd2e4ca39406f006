import { randomInt } from "node:crypto";
import { errorCodeOf } from "../../broker/platform/system-error.ts";
import { BASE_PORTS, PORT_OFFSET_MAX, portsAt, type Ports } from "../../broker/base/net/ports.ts";

const ATTEMPTS_MAX = 50;
/** From port 49152 on, none is any service's own. */
const PORT_OFFSET_MIN = 49_152 - Math.min(...Object.values(BASE_PORTS));

/** Calls `start` until it has had its ports. They share an offset, from which the console tells clients' addresses. */
export async function onFreePorts<Started>(start: (ports: Ports) => Promise<Started>): Promise<Started> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await start(portsAt(randomInt(PORT_OFFSET_MIN, PORT_OFFSET_MAX)));
    } catch (error) {
      const isTaken = error instanceof Error && errorCodeOf(error.cause) === "EADDRINUSE";
      if (!isTaken || attempt === ATTEMPTS_MAX) throw error;
    }
  }
}
