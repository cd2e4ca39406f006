// Runs the examples by the commands that examples/README.md gives.

import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import type { BrokerCluster } from "./broker-cluster.ts";
import { Child, CLI_PATH, type Environment } from "./child.ts";
import { grpcAddressOf } from "./commands.ts";
import { testProcess } from "./fixtures.ts";

const cwd = fileURLToPath(new URL("../..", import.meta.url));

/** The lines of the example's block of commands. */
export function commandsOf(example: string): string[] {
  const lines = readFileSync(`${cwd}/examples/README.md`, "utf8").split("\n");
  return lines.filter((line) => /^(node|railhead) /.test(line) && line.includes(` examples/${example}/`));
}

export function exampleShell(cluster: BrokerCluster, variables: Environment = {}) {
  const env = { RAILHEAD_SERVER: grpcAddressOf(cluster, 0), RAILHEAD_PASSWORD: cluster.rootPassword, ...variables };
  const launch = (line: string, more?: Environment) => {
    const [program, ...args] = line.replace(/ &$/, "").split(" ");
    const options = { cwd, env: { ...env, ...more } };
    return testProcess(new Child(process.execPath, program === "railhead" ? [CLI_PATH, ...args] : args, options));
  };
  return {
    /** Returns once the program has said that it is ready. */
    start: async (line: string) => {
      const child = launch(line);
      await child.waitFor("its first line", () => child.stdout.includes("\n"));
      return child;
    },
    run: async (line: string, more?: Environment) => {
      const child = launch(line, more);
      return { code: (await child.exited).code, stdout: child.stdout, stderr: child.stderr };
    },
  };
}

/** Ends the program with Ctrl-C. */
export async function interrupt(child: Child) {
  return { code: (await child.kill("SIGINT")).code, stderr: child.stderr };
}
