import { describe, expect, test } from "vitest";
import { CALLBACK_RECEIPTS, publish } from "./client.ts";
import { CONNECTION_TOKEN, ROOT_PASSWORD } from "./cluster.ts";
import { GROUP, numbered, ORDERS, startScenario } from "./scenario.ts";

describe("failed logins", () => {
  const TOO_MANY = "Too many logins";
  async function door() {
    const { cluster, run } = await startScenario();
    const outcome = (login) =>
      run(
        login.then(
          () => "in",
          ({ message }) => (message.startsWith(TOO_MANY) ? TOO_MANY : "wrong"),
        ),
      );
    const broker = cluster.broker(1);
    return {
      cluster,
      byPassword: (user, password, source = "a") => outcome(broker.login(user, password, source)),
      byToken: (user, token) => outcome(broker.loginWithToken(user, token, "a")),
    };
  }

  test("ten guesses shut one name out at one address, for a minute", async () => {
    const { cluster, byPassword } = await door();
    for (const guess of numbered(10)) expect(await byPassword("ROOT", guess)).toBe("wrong");
    expect([await byPassword("root", ROOT_PASSWORD), await byPassword("root", ROOT_PASSWORD, "b")]).toEqual([
      TOO_MANY,
      "in",
    ]);
    await cluster.world.run(60_000);
    expect(await byPassword("root", ROOT_PASSWORD)).toBe("in");
  });

  test("a client that repeats one old password shuts nobody out", async () => {
    const { byPassword } = await door();
    for (let count = 0; count < 200; count++) await byPassword("root", "old");
    expect(await byPassword("root", ROOT_PASSWORD)).toBe("in");
  });

  test("the token cannot be guessed under ever new names", async () => {
    const { byToken } = await door();
    for (const guess of numbered(100)) expect(await byToken(`user-${guess}`, guess)).toBe("wrong");
    expect(await byToken("root", CONNECTION_TOKEN)).toBe(TOO_MANY);
  });

  test("guesses that are made all at once count too", async () => {
    const { cluster, run } = await startScenario();
    const all = await run(
      Promise.allSettled(numbered(30).map((guess) => cluster.broker(1).login("nobody", guess, "a"))),
    );
    expect(all.filter(({ reason }) => reason.message.startsWith(TOO_MANY))).toHaveLength(20);
  });
});

test.each([
  [65_536, 0, undefined],
  [65_537, 0, "headers may have 65536 bytes"],
  [0, 8_388_608, undefined],
  [10, 8_388_599, "may have 8388608 bytes"],
])("a message with %i bytes of headers and %i of payload", async (headerBytes, payloadBytes, refusal) => {
  const { run, session } = await startScenario();
  const producer = await run(session.messages.producer(ORDERS, CALLBACK_RECEIPTS));
  const bytes = Buffer.alloc(headerBytes + payloadBytes);
  const outcome = await run(
    new Promise((resolve) => producer.send(bytes, 0, headerBytes, bytes.length, undefined, resolve)),
  );
  const refused = { error: { code: "MessageTooLarge", message: expect.stringContaining(refusal ?? "") } };
  expect(outcome).toMatchObject(refusal ? refused : { sequence: 1 });
});

test("a pull past the limit of waiting ones is refused at once", async () => {
  const { cluster, session } = await startScenario();
  const pull = () => session.messages.pull(GROUP, { maxMessages: 1, waitMs: 3000 });
  for (let count = 0; count < 512; count++) void pull();
  await cluster.world.run(50);
  await expect(cluster.world.finish(pull(), 50)).rejects.toMatchObject({ code: "LimitExceeded" });
});

test("an answer for a message far into the backlog does not count those before it as delivered", async () => {
  const { run, session } = await startScenario({}, { brokerCount: 1 });
  await run(publish(session, ORDERS, Array(200_010).fill("")));
  const { groupToken } = await run(session.messages.pull(GROUP, { maxMessages: 1, waitMs: 0 }));
  const ackWriter = await run(session.messages.ackWriter(GROUP, groupToken));
  ackWriter.nack(200_005, 1000);
  ackWriter.extend(200_006);
  ackWriter.terminate(200_007, "unseen");
  await run(ackWriter.confirmed());
  expect(await run(session.messages.groupInfo(GROUP))).toMatchObject({ deliveredSequence: 1, pending: 200_008 });
});
