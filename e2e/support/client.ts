import { onTestFinished } from "vitest";
import { Client, type ClientOptions, type Consumer, type Message } from "../../client/index.ts";
import { HOST, type BrokerCluster, type BrokerProcess } from "./broker-cluster.ts";

export const serverOf = ({ ports }: BrokerProcess): string => `${HOST}:${ports.grpc}`;

/** Root, on all the cluster's brokers, until the test ends. */
export function clientOf(cluster: BrokerCluster, options: Partial<ClientOptions> = {}): Client {
  const server = cluster.brokers.map(serverOf);
  const client = new Client({ server, user: "root", password: cluster.rootPassword, ...options });
  onTestFinished(() => client.close());
  return client;
}

/** The next so many messages, unanswered. It leaves the consumer running. */
export async function take<Value>(consumer: Consumer<Value>, count: number): Promise<Message<Value>[]> {
  const iterator = consumer[Symbol.asyncIterator]();
  const messages: Message<Value>[] = [];
  while (messages.length < count) {
    const next = await iterator.next();
    if (next.done) throw new Error(`The consumer ended after ${messages.length} of ${count} messages.`);
    messages.push(next.value);
  }
  return messages;
}

/** The payloads that a partition holds, in order. */
export async function storedIn(cluster: BrokerCluster, station: string, partition = 1): Promise<string[]> {
  const texts: string[] = [];
  for (let sequence = 1; ;) {
    const page = await cluster.admin().messages.browse({ station, partition }, { from: { sequence }, limit: 1000 });
    texts.push(...page.messages.map(({ payload }) => payload.toString()));
    sequence = page.next;
    if (sequence > page.lastSequence) return texts;
  }
}
