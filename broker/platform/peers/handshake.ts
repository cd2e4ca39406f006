// Two brokers prove to each other that they know the cluster secret, without sending it. See peer.proto.
// The callee proves nothing, and tells nothing about the cluster, until the caller has.

import { createHash, createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import { railhead } from "../../../proto/generated/peer.js";
import type { PeerStream } from "./peer-stream.ts";

const { PeerMessage } = railhead.peer.v1;
const NONCE_BYTES = 32;
/** A refusal is logged, and comes from a callee that has proved nothing. */
const REFUSAL_CHARS_MAX = 300;

export interface Identity {
  readonly id: number;
  readonly secret: string;
  readonly incarnation: string;
}

export interface ProvenPeer {
  readonly id: number;
  readonly incarnation: string;
}

/** The two sides are configured differently, so trying again will not help. */
export class Refusal extends Error {
  readonly kind: "secret" | "membership" | "tls";

  constructor(kind: Refusal["kind"], message: string) {
    super(message);
    this.kind = kind;
  }
}

const wrongSecret = (): Refusal =>
  new Refusal("secret", "The cluster secrets differ. Give every broker the same RAILHEAD_CLUSTER_SECRET.");

function send(stream: PeerStream, message: railhead.peer.v1.IPeerMessage): Buffer {
  const bytes = Buffer.from(PeerMessage.encode(message).finish());
  stream.write([bytes]);
  return bytes;
}

function mac(secret: string, side: "caller" | "callee", transcript: readonly Buffer[]): Buffer {
  const hmac = createHmac("sha256", secret).update(`railhead ${side}`);
  for (const message of transcript) hmac.update(createHash("sha256").update(message).digest());
  return hmac.digest();
}

async function expectProof(stream: PeerStream, expected: Buffer): Promise<void> {
  const { proof, refusal } = PeerMessage.decode(await stream.next());
  if (refusal?.membership) throw new Refusal("membership", refusal.membership.slice(0, REFUSAL_CHARS_MAX));
  const given = proof?.mac;
  if (given?.length !== expected.length || !timingSafeEqual(given, expected)) throw wrongSecret();
}

/** The caller need not be in this broker's list: one that joins later is known only to itself. */
function membershipProblem({ caller, callee }: railhead.peer.v1.Hello, self: Identity): string | undefined {
  if (callee !== self.id)
    return `The address that broker ${caller} has for broker ${callee} leads to broker ${self.id}.`;
  if (caller === self.id) return `Broker ${self.id} has no peer with the number ${caller}.`;
  return undefined;
}

export async function greet(stream: PeerStream, self: Identity, callee: number): Promise<ProvenPeer> {
  const { id: caller, incarnation } = self;
  const hello = send(stream, { hello: { caller, callee, incarnation, nonce: randomBytes(NONCE_BYTES) } });
  const answer = await stream.next();
  const { challenge } = PeerMessage.decode(answer);
  if (challenge === null) throw new Error("The peer did not answer with a challenge.");
  const transcript = [hello, answer];
  send(stream, { proof: { mac: mac(self.secret, "caller", transcript) } });
  await expectProof(stream, mac(self.secret, "callee", transcript));
  return { id: callee, incarnation: challenge.incarnation };
}

export async function answer(stream: PeerStream, self: Identity): Promise<ProvenPeer> {
  const greeting = await stream.next();
  const { hello } = PeerMessage.decode(greeting);
  if (hello === null) throw new Error("The peer did not begin with a greeting.");
  const challenge = send(stream, { challenge: { incarnation: self.incarnation, nonce: randomBytes(NONCE_BYTES) } });
  const transcript = [greeting, challenge];
  await expectProof(stream, mac(self.secret, "caller", transcript));
  const problem = membershipProblem(hello, self);
  if (problem !== undefined) {
    throw new Refusal(
      "membership",
      `${problem} List --peers in the same order everywhere, and give each broker its own --id.`,
    );
  }
  send(stream, { proof: { mac: mac(self.secret, "callee", transcript) } });
  return { id: hello.caller, incarnation: hello.incarnation };
}

/** Tells the caller why, and hangs up. */
export function refuse(stream: PeerStream, { kind, message }: Refusal): void {
  send(stream, { refusal: { membership: kind === "membership" ? message : "" } });
  stream.socket.pause().end(() => stream.close(new Error("It was refused.")));
}
