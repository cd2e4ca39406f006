// What passes between a test's thread and its broker's. Any message to the broker asks it to stop.

import type { Ports } from "../broker/base/net/ports.ts";
import type { StationRequest } from "../model/types.ts";

export interface ResolvedOptions {
  readonly stations: readonly (readonly [name: string, settings: StationRequest])[];
  readonly manifests: readonly string[];
  readonly password: string;
  readonly logLevel: string | undefined;
}

export interface WorkerData extends ResolvedOptions {
  readonly directory: string;
}

export interface Ready {
  readonly host: string;
  readonly ports: Ports;
  readonly passwords: Readonly<Record<string, string>>;
}

export type Report = { readonly ready: Ready } | { readonly failure: unknown };
