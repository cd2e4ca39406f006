// Loads with which one client tries to take all of something. Root and another user must still be able to work.

import { type ClientHttp2Session, connect } from "node:http2";
import { AdminClient, Client, type ConnectionOptions, hasCode } from "../../../client/index.ts";
import type { Trial } from "../../trial.ts";
import { overload } from "./overload.ts";

const IDLE_CONNECTIONS = 10_240;
const STATION_REQUESTS = 40;
const PARTITIONS_EACH = 1000;

async function addUser(trial: Trial, name: string): Promise<ConnectionOptions> {
  const login = { ...trial.railhead.grpcLogin(0), user: name };
  const permissions = { read: [`${name}*`], write: [`${name}*`], admin: [`${name}*`] };
  await trial.railhead.admin(({ users }) => users.put({ name, type: "application", permissions }, login.password));
  return login;
}

/** Each connects, makes a station and publishes to it. */
async function workAs(logins: readonly ConnectionOptions[]): Promise<number> {
  for (const login of logins) {
    const client = new Client(login);
    await client
      .producer(`${login.user}-station`, { create: true })
      .then((producer) => producer.send("hello"))
      .finally(() => client.close());
  }
  return logins.length;
}

export const idleConnections = overload("idle-connections", async (trial) => {
  const root = trial.railhead.grpcLogin(0);
  const other = await addUser(trial, "other");
  const sessions: ClientHttp2Session[] = [];
  // The broker may close any of them, and so one that fails counts too.
  const open = (): Promise<void> =>
    new Promise((resolve) => {
      const session = connect(`http://${root.server}`).on("error", () => undefined);
      sessions.push(session.on("remoteSettings", () => resolve()).on("close", resolve));
    });
  return async () => {
    while (sessions.length < trial.scaled(IDLE_CONNECTIONS)) await open();
    return workAs([root, other]).finally(() => sessions.forEach((session) => session.destroy()));
  };
});

export const manyPartitions = overload("many-partitions", async (trial) => {
  const [greedy, other] = [await addUser(trial, "greedy"), await addUser(trial, "other")];
  return async () => {
    const admin = new AdminClient(greedy);
    try {
      for (let count = 0; count < STATION_REQUESTS; count++) {
        await admin.stations
          .ensure(`greedy${count}`, { partitions: trial.scaled(PARTITIONS_EACH) })
          .catch((error: unknown) => (hasCode(error, "QuotaExceeded") ? undefined : Promise.reject(error)));
      }
    } finally {
      admin.close();
    }
    return workAs([trial.railhead.grpcLogin(0), other]);
  };
});
