// Pages with a planted mistake, each of which must be found. Where one tries to leave loopback, it is aimed so that it
// would reach only a server of this test if the guard failed.

import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer, type AddressInfo } from "node:net";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { isFree } from "../support/free-ports.ts";
import { waitFor } from "../support/wait.ts";
import { Machine } from "./machine.ts";
import { parsePage } from "./pages.ts";
import { stepsOf, type BlockPlan, type PagePlan } from "./plan.ts";
import { compilePages, takeStep } from "./reading.ts";
import { brokenReferences } from "./references.ts";
import { commandsIn } from "./shell-text.ts";
import { Terminal } from "./terminal.ts";

let machine: Machine;
beforeAll(async () => void (machine = await Machine.create()));
afterAll(() => machine.remove());

const fenced = (language: string, text: string) => `\`\`\`${language}\n${text}\n\`\`\`\n`;
const only = (plan: BlockPlan): PagePlan => ({ blocks: { "": plan } });
const NOT_RUN = only({ notRun: "it is only checked" });

async function read(markdown: string, plan: PagePlan = {}): Promise<void> {
  const page = await parsePage("docs/example.md", markdown);
  const steps = stepsOf(page, plan);
  const programs = await compilePages(machine, [{ page, plan, steps }]);
  const terminal = await Terminal.open(machine, plan);
  try {
    for (const step of steps) await takeStep(step, programs, async () => terminal);
  } finally {
    await terminal.close();
  }
}

const STATION = "apiVersion: railhead.dev/v1\nkind: Station\nmetadata: { name: a }\nspec:";

test.each<[string, string, string, PagePlan, RegExp]>([
  ["a command that fails, in a pipe and not last", "sh", "cat absent | wc\necho ok", {}, /ended with 1/],
  ["a program that is not among the tools", "sh", "git --version", {}, /command not found/],
  ["a path outside the folder", "sh", "ls /tmp", {}, /must stay in its folder/],
  ["output that is not printed", "sh", "echo one two\n# one", {}, /should print\none\n/],
  ["output in the wrong order", "console", "$ seq 2\n2\n1", {}, /should print\n1\n/],
  ["success where a failure is shown", "sh", "echo ok", only({ exitCode: 2 }), /ended with 0/],
  ["an end before the awaited output", "sh", "echo ok", only({ until: /ready/ }), /ended during the wait/],
  ["a wrong effect", "sh", "echo a > file", only({ verify: "grep b file" }), /grep b file/],
  ["a flag that does not exist", "sh", "A=$(railhead station list \\\n  --al | wc)", NOT_RUN, /unknown option '--al'/],
  ["a bad value", "sh", "kubectl exec a -- railhead serve --id one", NOT_RUN, /whole number/],
  ["a target that does not exist", "sh", "make walk", NOT_RUN, /no target "walk"/],
  ["a value that the chart lacks", "sh", "helm install a b --set image.name=c", NOT_RUN, /chart refuses/],
  ["a wrong type", "ts", 'import { AdminClient } from "railhead";\nnew AdminClient({});', NOT_RUN, /TS2\d+/],
  ["a syntax error", "js", "const = 1;", NOT_RUN, /does not compile/],
  [
    "a fragment that throws",
    "js",
    "await later();",
    { given: { later: "const later = () => Promise.reject(7);" } },
    /ended with 1/,
  ],
  ["a program that prints another thing", "js", "console.log(1);", only({ prints: /2/ }), /should print/],
  ["a field that a kind lacks", "yaml", `${STATION} { partition: 1 }`, {}, /partitions/],
  ["the same in part of a spec", "yaml", "partition: 1", only({ specOf: "Station" }), /partitions/],
  ["the same in the chart's cluster", "yaml", "cluster: { spec: { replica: 3 } }", {}, /replicas/],
  ["YAML of no known sort", "yaml", "colour: red", {}, /neither a manifest nor/],
  ["a language that nothing checks", "python", "print(1)", {}, /example.md:1: Nothing here runs/],
  ["a plan for a block that is gone", "sh", "echo ok", { blocks: { gone: {} } }, /must name one block/],
  ["a suite that is gone", "sh", "echo ok", only({ coveredBy: "e2e/gone.ts" }), /does not exist/],
  ["a placeholder that is gone", "sh", "echo ok", only({ replace: { GONE: "" } }), /no "GONE"/],
])("%s is found", async (_what, language, text, plan, error) => {
  await expect(read(fenced(language, text), plan)).rejects.toThrow(error);
});

test("blocks share files and variables, and a server on a named port is moved and ends with the page", async () => {
  const server = `import { createServer } from "node:http";
    createServer((_request, response) => response.end("hi\\n")).listen(8080, () => console.log("ready"));`;
  const blocks = [
    fenced("js", server),
    fenced("sh", "URL=http://127.0.0.1:8080\ncurl -s $URL > answer"),
    fenced("sh", "# A remark.\ncat answer\n# hi"),
    fenced("js", "console.log(await (await fetch(process.env.URL)).text());"),
    fenced("", "h…"),
  ];
  const plan = { blocks: { createServer: { until: /ready/, staysUp: true }, "h…": { isOutput: true } } } as const;
  await expect(read(blocks.join("\n"), plan)).resolves.toBeUndefined();
  await waitFor("the server to end", () => isFree(8080 + machine.portOffset));
});

test("a connection or a look-up beyond loopback is refused, even where the block hides the error", async () => {
  let arrivals = 0;
  const server = createServer((socket) => (arrivals++, socket.destroy())).listen(0, "127.0.0.1");
  const nameServer = createSocket("udp4", () => arrivals++).bind(0, "127.0.0.1");
  onTestFinished(() => void (server.close(), nameServer.close()));
  await Promise.all([once(server, "listening"), once(nameServer, "listening")]);
  const { port } = server.address() as AddressInfo;

  const connecting = `import { connect } from "node:net";
    const lookup = (_name, _options, done) => done(null, "127.0.0.1", 4);
    connect({ host: "broker.test", port: ${port}, family: 4, lookup }).on("error", () => {});`;
  await expect(read(fenced("js", connecting))).rejects.toThrow("refused: broker.test");
  const resolving = `import { Resolver } from "node:dns/promises";
    const resolver = new Resolver({ timeout: 100, tries: 1 });
    resolver.setServers(["127.0.0.1:${nameServer.address().port}"]);
    await resolver.resolve4("broker.test").catch(() => {});`;
  await expect(read(fenced("js", resolving))).rejects.toThrow("refused: broker.test");
  await expect(read(fenced("sh", `curl -s http://127.0.0.1:${port} || true`))).rejects.toThrow("given to curl");
  expect(arrivals).toBe(0);
});

test("links, headings, files, commands and flags that do not exist are found", async () => {
  const lines = [
    "# The `first` one?",
    "[good](#the-first-one), [file](../LICENSE), `cli/main.ts`, `railhead group show STATION --output json`",
    "[a](absent.md)",
    "[b](#second)",
    "`cli/absent.ts`",
    "`railhead group fix`",
    "`railhead status --loud`",
  ];
  const page = await parsePage("docs/README.md", lines.join("\n"));
  expect(await brokenReferences(page, [page])).toEqual([
    "docs/README.md:3: there is no docs/absent.md",
    "docs/README.md:4: docs/README.md has no heading #second",
    "docs/README.md:5: there is no cli/absent.ts",
    'docs/README.md:6: group has no command "fix".',
    "docs/README.md:7: status has no flag --loud.",
  ]);
});

test.each([
  [`a 'b c' "d\\"e" f#g # h`, [["a", "b c", 'd"e', "f#g"]]],
  ["A=1 a b < in > out 2>&1 && c | d", [["a", "b"], ["c"], ["d"]]],
  ["cat >file <<END\nnot a command\nEND\nb", [["cat"], ["b"]]],
])("the commands of %j are told apart", (script, commands) => {
  expect(commandsIn(script)).toEqual(commands);
});
