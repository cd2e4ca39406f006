// Checks a test's options, which plain JavaScript may have got wrong, and turns them into data that a thread can take.

import { randomBytes } from "node:crypto";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { ResolvedOptions } from "./messages.ts";
import type { TestBrokerOptions } from "./types.ts";

function readStations(stations: TestBrokerOptions["stations"] = []): ResolvedOptions["stations"] {
  if (Array.isArray(stations) && stations.every((name) => typeof name === "string")) {
    return stations.map((name) => [name, {}]);
  }
  const entries = typeof stations === "object" && !Array.isArray(stations) && stations && Object.entries(stations);
  if (entries && entries.every(([, settings]) => typeof settings === "object" && settings !== null)) return entries;
  throw new TypeError('stations must be names, as in ["orders"], or settings, as in { orders: { partitions: 3 } }.');
}

function readPath(path: string | URL): string {
  if (typeof path === "string" && path !== "") return resolve(path);
  // A test runner's sandbox may have a URL class of its own.
  if (typeof path === "object" && path?.protocol === "file:") return fileURLToPath(path.href);
  throw new TypeError("manifests must be paths or file: URLs.");
}

export function readOptions(options: TestBrokerOptions): ResolvedOptions {
  const { stations, manifests = [], password = randomBytes(16).toString("hex"), logLevel, ...others } = options;
  const [unknown] = Object.keys(others);
  if (unknown !== undefined) {
    throw new TypeError(`There is no option "${unknown}". The options are stations, manifests, password and logLevel.`);
  }
  if (typeof password !== "string" || password === "") throw new TypeError("password must be text, and not empty.");
  return { stations: readStations(stations), manifests: [manifests].flat().map(readPath), password, logLevel };
}
