// Bad input on the client port gets an error that names the cause, and harms nothing else.

import { expect, test } from "vitest";
import { MESSAGE_SIZE } from "../../model/settings/index.ts";
import { MESSAGE_BYTES_MAX } from "../../broker/contract/index.ts";
import { sharedCluster } from "../support/fixtures.ts";
import { connectMemphis, connectNats, fetchExactly, NO_REDELIVERY, produceAll, rootOf } from "../support/memphis.ts";
import { pub, RawClient } from "../support/raw-client.ts";

const cluster = sharedCluster({ size: 1 });
const broker = () => cluster().broker(0);
const logIn = () => RawClient.logIn(broker().ports.client, "root", cluster().rootPassword);

test.each([
  ["an unknown operation", "GET / HTTP/1.1\r\n", "Unknown Protocol Operation"],
  ["a size that is no number", "PUB a$1.final many\r\n", "Parser Error: expected a size"],
  ["a payload longer than its size", "PUB a$1.final 1\r\nabc\r\n", "Parser Error: expected CR LF"],
  ["an endless line", "x".repeat(100_000), "Maximum Control Line Exceeded"],
  ["an oversize message", `PUB a$1.final ${MESSAGE_BYTES_MAX + 1}\r\n`, "Maximum Payload Violation"],
])("%s ends that connection only", async (_what, input, cause) => {
  const [offender, bystander] = await Promise.all([logIn(), logIn()]);
  offender.send(input);
  expect(await offender.closed).toContain(`-ERR '${cause}`);
  expect(await bystander.exchange("")).toBe("");
});

test("a wrong password is refused and stays out of the log", async () => {
  await expect(connectMemphis(broker(), { user: "root", password: "not-the-password" })).rejects.toThrow(
    "Authorization Violation",
  );
  await expect.poll(() => broker().logs(), { timeout: 10_000 }).toContain("Authorization Violation");
  expect(broker().logs()).not.toContain("not-the-password");
});

test.each([
  [pub("a$1.final", "", "a"), "the first operation must be CONNECT"],
  ['CONNECT {"auth_token":"token"}\r\n', "Give the token as <user>::<connection token>"],
])("%j does not get past the login", async (input, cause) => {
  const client = await RawClient.open(broker().ports.client);
  client.send(input);
  expect(await client.closed).toContain(cause);
});

test.each([
  ["$memphis_station_creations", "{", "not valid JSON"],
  ["$memphis_producer_creations", "{}", '{"error":"The request is not valid. station_name'],
  ["$memphis_consumer_creations", '{"sdk_lang":"go"}', '{"error":"The request is not valid'],
  ["$memphis_schema_creations", '{"name":"s","type":"json","schema_content":"{"}', "The schema is not JSON"],
  ["$memphis_functions", "{}", "is not supported"],
  ["$JS.API.STREAM.SNAPSHOT.demo", "{}", "not supported"],
  ["$JS.API.CONSUMER.INFO.missing$1.group", "", '"description":"stream not found"'],
  ["$JS.API.STREAM.NAMES", '{"subject":"missing$1.final"}', '"streams":[]'],
])("%s with %s is answered", async (subject, body, answer) => {
  const nats = await connectNats(broker(), rootOf(cluster()));
  expect((await nats.request(subject, body, { timeout: 20_000 })).string()).toContain(answer);
});

test("a client cannot forge a push", async () => {
  const [forger, victim] = await Promise.all([logIn(), logIn()]);
  await victim.exchange("SUB > 2\r\n");
  expect(await forger.exchange(pub("$memphis_schema_updates_a", "", "{}"))).toContain("Permissions Violation");
  expect(await forger.exchange(pub("$JS.EVENT.ADVISORY.API", "", "{}"))).toContain("Permissions Violation");
  expect(await forger.exchange(pub("a", "$JS.ACK.a$1.group.1.1.1.1.0", "{}"))).toContain("Permissions Violation");
  expect(await victim.exchange("")).toBe("");
});

test("refused publishes store nothing, and the largest message gets through", async () => {
  const memphis = await connectMemphis(broker(), rootOf(cluster()));
  const producer = await memphis.producer({ stationName: "sizes", producerName: "p" });
  const client = await logIn();
  client.send(pub("sizes$1.final", "inbox.1", "", "NATS/1.0 409 Consumer Deleted\r\n\r\n"));
  expect(await client.readThrough("}}\r\n")).toContain("A header block must begin");
  client.send(pub("sizes$2.final", "inbox.2", "no such partition"));
  expect(await client.readThrough("\r\n\r\n\r\n")).toContain("NATS/1.0 503");
  client.send(pub("sizes$1.final", "inbox.3", "x".repeat(MESSAGE_SIZE.initial)));
  expect(await client.readThrough("}\r\n")).toContain('"seq":1}');
  await produceAll(producer, ["small"]);
  const messages = await fetchExactly(
    await memphis.consumer({ stationName: "sizes", consumerName: "c", ...NO_REDELIVERY }),
    2,
  );
  expect(messages.map((message) => message.getData().length)).toEqual([MESSAGE_SIZE.initial, 5]);
});
