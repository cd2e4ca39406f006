import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { makeAuthority, type Identity } from "../../../e2e/support/certificates.ts";
import { freePort } from "../../../e2e/support/free-ports.ts";
import { waitFor } from "../../../e2e/support/wait.ts";
import { FRAME_BYTES_MAX } from "../interfaces.ts";
import { PeerNetwork, type PeerNetworkOptions } from "./peer-network.ts";

const HOST = "127.0.0.1";
const SECRET = "the cluster's own secret";

async function startNode(id: number, port: number, peerPorts: number[], options: Partial<PeerNetworkOptions> = {}) {
  const logs: string[] = [];
  const frames: Buffer[] = [];
  const senders = new Set<number>();
  const halts: unknown[] = [];
  const log = (level: string) => (fields: object, text: string) =>
    logs.push(`${level} ${text} ${JSON.stringify(fields)}`);
  const network = new PeerNetwork({
    id,
    peers: peerPorts.map((each) => ({ host: HOST, port: each })),
    secret: SECRET,
    logger: { debug: log("debug"), info: log("info"), warn: log("warn"), error: log("error") },
    halt: (error) => halts.push(error),
    ...options,
  });
  network.onFrame((from, frame) => {
    senders.add(from);
    frames.push(frame);
  });
  await network.start(HOST, port);
  onTestFinished(() => network.close());
  const logged = (text: string) => logs.filter((line) => line.includes(text));
  return { id, network, frames, senders, halts, logs, logged };
}

type Node = Awaited<ReturnType<typeof startNode>>;

/** Repeats a frame until it arrives, as Raft does. */
async function reach(from: Node, to: Node, frame = randomBytes(16), intervalMs = 50): Promise<void> {
  const arrived = () => to.frames.some((each) => each.equals(frame));
  const probe = () => {
    if (arrived()) return true;
    from.network.send(to.id, [frame.subarray(0, 5), frame.subarray(5)]);
    return false;
  };
  await waitFor(`a frame from ${from.id} to reach ${to.id}`, probe, { intervalMs });
}

const reachBothWays = (a: Node, b: Node) => Promise.all([reach(a, b), reach(b, a)]);

/** Stands between two nodes. When cut it swallows everything and closes nothing, like a dead cable. */
async function startCable(targetPort: number) {
  const cable = { port: await freePort(), seen: [] as Buffer[], connectionCount: 0, cut, heal };
  const sockets = new Set<Socket>();
  const dead = new Set<Socket>();
  let isCut = false;
  function cut() {
    isCut = true;
    for (const socket of sockets) dead.add(socket);
  }
  function heal() {
    isCut = false;
  }
  function carry(from: Socket, to: Socket) {
    sockets.add(from);
    if (isCut) dead.add(from);
    from.on("error", () => {}).on("close", () => dead.has(from) || to.end());
    from.on("data", (data) => dead.has(from) || (cable.seen.push(data), to.write(data)));
  }
  const server = createServer((near) => {
    cable.connectionCount++;
    const far = connect(targetPort, HOST);
    carry(near, far);
    carry(far, near);
  });
  await once(server.listen(cable.port, HOST), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return cable;
}

async function startCabledPair(
  secondOptions: Partial<PeerNetworkOptions> = {},
  firstOptions: Partial<PeerNetworkOptions> = {},
) {
  const ports = [await freePort(), await freePort()] as const;
  const cables = [await startCable(ports[0]), await startCable(ports[1])] as const;
  const peerPorts = cables.map(({ port }) => port);
  const a = await startNode(0, ports[0], peerPorts, firstOptions);
  const b = await startNode(1, ports[1], peerPorts, secondOptions);
  return { a, b, cables, ports, peerPorts };
}

test("frames pass both ways, up to the largest, and the secret does not", async () => {
  const { a, b, cables } = await startCabledPair();
  await reachBothWays(a, b);
  await reach(a, b, randomBytes(FRAME_BYTES_MAX), 1000);
  expect([[...a.senders], [...b.senders]]).toEqual([[1], [0]]);
  expect(Buffer.concat(cables.flatMap(({ seen }) => seen)).includes(SECRET)).toBe(false);
  expect([...a.halts, ...b.halts]).toEqual([]);
});

test("a peer that restarts is heard again", async () => {
  const { a, b, ports, peerPorts } = await startCabledPair();
  await reachBothWays(a, b);
  await b.network.close();
  await waitFor("the loss to be logged", () => a.logged("warn Lost the connection").length > 0);
  await reachBothWays(a, await startNode(1, ports[1], peerPorts));
  expect(a.logged("Connected to a peer").length).toBeGreaterThanOrEqual(2);
});

test("a peer that returns at an address which nobody knows yet can speak and be spoken to", async () => {
  const { a, b, cables, ports } = await startCabledPair();
  await reachBothWays(a, b);
  for (const cable of cables) cable.cut();
  await b.network.close();
  const newPort = await freePort();
  const moved = await startNode(1, newPort, [ports[0], newPort]);
  await reachBothWays(a, moved);
  expect([...moved.senders]).toEqual([0]);
});

test("a name is looked up again until it leads to the peer", async () => {
  const [port, otherPort, deadPort] = [await freePort(), await freePort(), await freePort()];
  let lookupCount = 0;
  const resolve = async () => {
    if (++lookupCount === 1) throw new Error("getaddrinfo ENOTFOUND");
    return lookupCount === 2 ? [] : [{ address: HOST, family: 4 }];
  };
  const a = await startNode(0, port, [port, otherPort], { resolve });
  await reachBothWays(a, await startNode(1, otherPort, [deadPort, otherPort]));
  expect(a.logged("Cannot reach a peer")[0]).toContain("ENOTFOUND");
});

test("a connection that dies in silence is noticed and replaced", async () => {
  const { a, b, cables } = await startCabledPair();
  await reachBothWays(a, b);
  for (const cable of cables) cable.cut();
  await waitFor("the silence to be noticed", () => a.logged("The peer was silent").length > 0);
  for (const cable of cables) cable.heal();
  await reachBothWays(a, b);
  expect([...a.halts, ...b.halts]).toEqual([]);
});

test("frames for a peer that does not read are dropped, with one warning", async () => {
  const { a, b } = await startCabledPair();
  await reachBothWays(a, b);
  const frame = Buffer.alloc(FRAME_BYTES_MAX);
  for (let count = 0; count < 100; count++) a.network.send(1, [frame]);
  expect(a.logged("not keeping up")).toHaveLength(1);
  await reach(a, b);
  expect(b.frames.filter(({ length }) => length === FRAME_BYTES_MAX).length).toBeLessThanOrEqual(4);
});

test("a wrong secret lets no frame through, and is logged once for each direction", async () => {
  const { a, b, cables } = await startCabledPair({ secret: "another secret" });
  await waitFor("several attempts", () => {
    a.network.send(1, [Buffer.from("a")]);
    b.network.send(0, [Buffer.from("b")]);
    return (
      [a, b].every((node) => node.logged("error").length >= 2) && cables.every((each) => each.connectionCount >= 3)
    );
  });
  for (const node of [a, b]) {
    expect(node.frames).toEqual([]);
    expect(node.logged("The cluster secrets differ")).toHaveLength(2);
    expect(node.logs.join()).not.toMatch(/own secret|another secret/);
  }
});

test("a new member that the other does not list is reached both ways, again after a restart", async () => {
  const ports = [await freePort(), await freePort()] as const;
  const founder = await startNode(0, ports[0], [ports[0]]);
  const newcomer = await startNode(1, ports[1], [...ports]);
  await reachBothWays(founder, newcomer);
  expect([[...founder.senders], [...newcomer.senders]]).toEqual([[1], [0]]);
  await founder.network.close();
  await reachBothWays(await startNode(0, ports[0], [ports[0]]), newcomer);
});

test("a peer list in another order is refused, and both sides say why", async () => {
  const problem = "The address that broker 0 has for broker 1 leads to broker 0.";
  const ports = [await freePort(), await freePort()] as const;
  const a = await startNode(0, ports[0], [ports[0], ports[1]]);
  const b = await startNode(0, ports[1], [ports[1], ports[0]]);
  await waitFor("both logs", () => a.logged(problem).length > 0 && b.logged(problem).length > 0);
  expect([...a.logged("Connected"), ...b.logged("Connected")]).toEqual([]);
});

test("connections that say nothing or nonsense are closed, and harm no peer", async () => {
  const { a, b, ports } = await startCabledPair();
  const unauthenticated = ["", "GET / HTTP/1.1\r\n\r\n"].map((text) => {
    const socket = connect(ports[0], HOST).on("error", () => {});
    socket.resume().write(text);
    return socket;
  });
  await waitFor("the unauthenticated clients to be cut off", () => unauthenticated.every(({ closed }) => closed));
  await reachBothWays(a, b);
  expect(a.halts).toEqual([]);
});

test("what the receiver throws halts the broker", async () => {
  const { a, b } = await startCabledPair();
  const broken = new Error("an invariant broke");
  b.network.onFrame(() => {
    throw broken;
  });
  await waitFor("the halt", () => {
    a.network.send(1, [Buffer.from("x")]);
    return b.halts.length > 0;
  });
  expect(b.halts[0]).toBe(broken);
});

describe("with TLS", async () => {
  const authority = await makeAuthority();
  const trusted = await authority.issue("broker");
  const foreign = await (await makeAuthority("Another authority")).issue("broker");
  const using = (options: Identity) => ({ tls: { options, onReload: () => () => {} } });

  test("frames pass both ways, up to the largest, and cannot be read on the way", async () => {
    const { a, b, cables } = await startCabledPair(using(trusted), using(trusted));
    const frame = randomBytes(64);
    await Promise.all([reach(a, b, frame), reach(b, a, frame)]);
    await reach(a, b, randomBytes(FRAME_BYTES_MAX), 1000);
    for (const { seen } of cables) expect(Buffer.concat(seen).includes(frame)).toBe(false);
    expect([...a.logged("error"), ...b.logged("error")]).toEqual([]);
  });

  test.each([
    ["has no TLS", {}, "TLS failed with ERR_SSL_"],
    [
      "has another authority's certificate",
      using({ ...foreign, ca: authority.ca }),
      "TLS failed with UNABLE_TO_VERIFY",
    ],
    ["has the wrong secret", { ...using(trusted), secret: "another secret" }, "The cluster secrets differ"],
  ])("a peer that %s is refused, with the cause", async (_, options, problem) => {
    const { a, b } = await startCabledPair(options, using(trusted));
    const refusal = await waitFor("the refusal", () => a.logged("error Refused a connection")[0]);
    expect(refusal).toContain(problem);
    expect([...a.logged("Connected"), ...b.logged("Connected")]).toEqual([]);
  });

  test("a peer's certificate must be for the host in the list", async () => {
    const [port, otherPort, deadPort] = [await freePort(), await freePort(), await freePort()];
    await startNode(1, otherPort, [deadPort, otherPort], using(trusted));
    const a = await startNode(0, port, [], {
      ...using(trusted),
      peers: [port, otherPort].map((each) => ({ host: "elsewhere.test", port: each })),
      resolve: async () => [{ address: HOST, family: 4 }],
    });
    await waitFor("the mismatch", () => a.logged("Host: elsewhere.test. is not in the cert's altnames")[0]);
    expect(a.logged("Connected")).toEqual([]);
  });

  test("a connection that never begins its handshake is closed", async () => {
    const { a, b, ports } = await startCabledPair(using(trusted), using(trusted));
    const silent = connect(ports[0], HOST)
      .on("error", () => {})
      .resume();
    await waitFor("the connection to be cut off", () => silent.closed);
    await reachBothWays(a, b);
    expect([...a.logged("Lost"), ...a.halts]).toEqual([]);
  });
});
