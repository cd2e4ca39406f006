// A partition is closed to clients from the start of an import until that is promoted.

import { BrokerError } from "../../base/errors.ts";
import type { LedPartition } from "./led-partition.ts";

/** The log shows that an import has begun before the state does. */
export function isClosed({ state, replica }: LedPartition): boolean {
  return state.imported ? !state.imported.isOpen : replica.log.end.holdsClock === true;
}

export function requireOpen(led: LedPartition): void {
  if (!isClosed(led)) return;
  const problem = `Station "${led.address.station}" is being imported, and neither accepts nor delivers messages yet.`;
  throw new BrokerError("Unsupported", `${problem} Let the import end, or run: railhead import --promote`);
}

/** Retention removes nothing from this sequence on, so that a copy never loses what its source still holds. */
export function keptForImport(led: LedPartition): number {
  return isClosed(led) ? (led.state.imported?.keepFrom ?? 0) : Infinity;
}
