// One of the broker processes of `railhead dev`.

import { spawn, type ChildProcess } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import type { Ports } from "../../broker/base/net/ports.ts";
import type { Environment } from "../../broker/secrets.ts";

const MAIN_PATH = fileURLToPath(new URL("../main.js", import.meta.url));
const PROBE_TIMEOUT_MS = 2000;

export class DevBroker {
  readonly id: number;
  readonly ports: Ports;
  /** Resolves with how it ended, in words. */
  readonly ended: Promise<string>;
  readonly #child: ChildProcess;

  constructor(id: number, ports: Ports, env: Environment, print: (line: string) => void) {
    this.id = id;
    this.ports = ports;
    // The IPC channel closes however this process ends, and the broker stops when it does.
    const child = spawn(process.execPath, [MAIN_PATH, "serve"], { env, stdio: ["ignore", "pipe", "pipe", "ipc"] });
    this.#child = child;
    const relay = (line: string): void => {
      // Brokers that stop together warn that they have lost each other, which is expected and not shown.
      if (!(child.killed && line.startsWith('{"level":"warn"'))) print(line);
    };
    for (const input of [child.stdout, child.stderr]) if (input !== null) createInterface({ input }).on("line", relay);
    this.ended = new Promise((resolve) => {
      child.once("error", (error) => resolve(`could not be run: ${error.message}`));
      child.once("close", (code, signal) => resolve(signal === null ? `exited with code ${code}` : `got ${signal}`));
    });
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  async isReady(host: string): Promise<boolean> {
    try {
      const url = `http://${host}:${this.ports.monitoring}/readyz`;
      const response = await fetch(url, { signal: AbortSignal.timeout(PROBE_TIMEOUT_MS) });
      await response.text();
      return response.ok;
    } catch {
      return false;
    }
  }

  async stop(): Promise<void> {
    this.#child.kill("SIGTERM");
    await this.ended;
  }
}
