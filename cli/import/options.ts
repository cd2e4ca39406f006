import type { ClientOptions } from "../connect.ts";

export interface ImportOptions extends ClientOptions {
  readonly dryRun?: true;
  readonly manifests?: string;
  readonly cutoverManifests?: string;
  readonly station?: readonly string[];
  readonly replace?: true;
  readonly follow?: true;
  readonly promote?: true;
  readonly sourceUser?: string;
  readonly sourceTls?: string;
  readonly sourceCa?: string;
  readonly sourceCert?: string;
  readonly sourceKey?: string;
  readonly memphisApi?: string;
  readonly memphisUsers?: string;
}
