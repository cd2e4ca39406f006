// The reader's machine: a folder with the package installed, a few programs, and no way beyond loopback.

import { once } from "node:events";
import { existsSync } from "node:fs";
import { mkdir, mkdtemp, readFile, rm, symlink, writeFile } from "node:fs/promises";
import { createServer, type AddressInfo, type Server } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { BASE_PORTS, PORT_OFFSET_STEP } from "../../broker/base/net/ports.ts";
import { CLI_PATH, type Environment } from "../support/child.ts";
import { freePortOffset, reservePorts } from "../support/free-ports.ts";
import { CHECKOUT } from "./pages.ts";

/** Of these only curl uses the network. Any other command, such as kubectl or npm, is not found. */
const TOOLS = "bash cat cp curl cut date env grep head jq ls mkdir printf rm sed seq sleep sort tail tr wc".split(" ");
/** Where the pages' own servers listen. */
const EXAMPLE_PORTS = [3000, 8080];
/** So that loopback.cjs moves no port twice. */
const OFFSET_MIN = 10_000;

function locate(tool: string): string {
  const found = (process.env["PATH"] ?? "")
    .split(delimiter)
    .map((folder) => join(folder, tool))
    .find(existsSync);
  if (found === undefined) throw new Error(`The manual's commands use ${tool}. Install it, and run this again.`);
  return found;
}

async function findPortOffset(): Promise<number> {
  for (;;) {
    const offset = await freePortOffset(3);
    if (offset < OFFSET_MIN) continue;
    if (await reservePorts(EXAMPLE_PORTS.map((port) => port + offset))) return offset;
  }
}

/** The first rule that fits applies, and the last leads all else to a port that only hangs up. */
function curlSettings(offset: number, deadEnd: number): string {
  const ofBrokers = [0, 1, 2].flatMap((id) => Object.values(BASE_PORTS).map((port) => port + id * PORT_OFFSET_STEP));
  const rules = [...ofBrokers, ...EXAMPLE_PORTS].flatMap((port) =>
    ["127.0.0.1", "localhost"].map((host) => `${host}:${port}:127.0.0.1:${port + offset}`),
  );
  return [...rules, `::127.0.0.1:${deadEnd}`].map((rule) => `connect-to = "${rule}"\n`).join("");
}

export class Machine {
  /** Programs in any folder below this can import `railhead` and the checkout's dependencies. */
  readonly home: string;
  /** By how much the ports that pages name are moved. */
  readonly portOffset: number;
  readonly env: Environment;
  readonly #root: string;
  readonly #refusals: string;
  readonly #deadEnd: Server;

  private constructor(root: string, portOffset: number) {
    this.#root = root;
    this.#refusals = join(root, "refusals");
    this.#deadEnd = createServer((socket) => {
      void writeFile(this.#refusals, "an address given to curl\n", { flag: "a" }).finally(() => socket.destroy());
    });
    this.home = join(root, "home");
    this.portOffset = portOffset;
    this.env = {
      ...Object.fromEntries(Object.keys(process.env).map((name) => [name, undefined])),
      AWS_EC2_METADATA_DISABLED: "true",
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
      DOCS_PORT_OFFSET: String(portOffset),
      DOCS_REFUSALS: this.#refusals,
      HOME: this.home,
      NO_COLOR: "1",
      NODE_OPTIONS: `--require ${JSON.stringify(join(import.meta.dirname, "loopback.cjs"))}`,
      PATH: join(root, "bin"),
    };
  }

  static async create(): Promise<Machine> {
    const programs = [...TOOLS.map((tool) => [tool, locate(tool)]), ["node", process.execPath], ["railhead", CLI_PATH]];
    const portOffset = await findPortOffset();
    const root = await mkdtemp(join(tmpdir(), "railhead-docs-"));
    const machine = new Machine(root, portOffset);
    await mkdir(join(root, "bin"));
    for (const [name = "", path = ""] of programs) await symlink(path, join(root, "bin", name));
    await symlink(join(CHECKOUT, "node_modules"), join(root, "node_modules"));
    await mkdir(join(machine.home, "node_modules"), { recursive: true });
    await symlink(CHECKOUT, join(machine.home, "node_modules/railhead"));
    await once(machine.#deadEnd.listen(0, "127.0.0.1"), "listening");
    const { port } = machine.#deadEnd.address() as AddressInfo;
    await writeFile(join(machine.home, ".curlrc"), curlSettings(portOffset, port));
    await writeFile(machine.#refusals, "");
    return machine;
  }

  /** Fails if anything has tried to leave loopback since the last call. */
  async checkStayedOnLoopback(): Promise<void> {
    const hosts = new Set((await readFile(this.#refusals, "utf8")).split("\n").filter(Boolean));
    await writeFile(this.#refusals, "");
    if (hosts.size > 0)
      throw new Error(`Blocks must stay on loopback, and this was refused: ${[...hosts].join(", ")}.`);
  }

  async remove(): Promise<void> {
    this.#deadEnd.close();
    await rm(this.#root, { recursive: true, force: true });
  }
}
