import { totalmem } from "node:os";

/** Without a limit, a broker shares its machine with other programs. */
const MACHINE_SHARE = 1 / 2;
const UNLIMITED_BYTES_MAX = 4 * 1024 ** 3;

/** The size that this process must stay under: its container's limit, or else a part of the machine. */
export function memoryLimitBytes(constrainedBytes = process.constrainedMemory(), machineBytes = totalmem()): number {
  // No limit is reported as 0, as undefined or as 2^64, depending on the versions of Node.js and of cgroups.
  if (constrainedBytes > 0 && constrainedBytes <= machineBytes) return constrainedBytes;
  return Math.min(Math.floor(machineBytes * MACHINE_SHARE), UNLIMITED_BYTES_MAX);
}
