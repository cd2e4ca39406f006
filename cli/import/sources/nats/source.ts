// One account of a NATS server as a source. Key-value and object stores are streams, and come as those do.

import { credsAuthenticator } from "nats-transport";
import { MESSAGE_SIZE } from "../../../../model/settings/index.ts";
import type { TlsOptions } from "../../../../client/index.ts";
import { inParallel, PARTITIONS_AT_ONCE } from "../../in-parallel.ts";
import type { ImportOptions } from "../../options.ts";
import type { Source, SourceStation } from "../../source.ts";
import { requiredPassword, type SourceAddress, sourceSecret, sourceTlsOf } from "../address.ts";
import { JetStream, type Login } from "./connection.ts";
import { stationOfPlainStream, stationOfStream } from "./plain-stream.ts";
import { streamShape } from "./streams.ts";

/** The first that can get the next message from a sequence on. */
const OLDEST_VERSION = { major: 2, minor: 9 };

export function tlsOptionOf(tls: TlsOptions | undefined): Login["options"] {
  if (!tls) return {};
  const parts = Object.entries({ ca: tls.ca, cert: tls.cert, key: tls.key });
  return { tls: Object.fromEntries(parts.flatMap(([name, pem]) => (pem ? [[name, pem.toString()]] : []))) };
}

/** Producers must still be able to send what the source took. */
export function withMessageSize(station: SourceStation, sourceMax: number): SourceStation {
  if (sourceMax <= (station.settings.maxMessageSize ?? MESSAGE_SIZE.initial)) return station;
  return { ...station, settings: { ...station.settings, maxMessageSize: Math.min(sourceMax, MESSAGE_SIZE.max) } };
}

async function credentialsOf({ sourceUser: user }: ImportOptions): Promise<Login["options"]> {
  const [token, creds] = [await sourceSecret("TOKEN"), await sourceSecret("CREDS")];
  if (creds !== undefined) return { authenticator: credsAuthenticator(Buffer.from(`${creds}\n`)) };
  if (token !== undefined) return { token };
  if (user !== undefined) return { user, pass: await requiredPassword(user) };
  if ((await sourceSecret("PASSWORD")) !== undefined) throw new Error("The source's password needs --source-user.");
  return {};
}

export async function openNats({ server }: SourceAddress, options: ImportOptions): Promise<Source> {
  const jetStream = new JetStream({
    server,
    options: { ...(await credentialsOf(options)), ...tlsOptionOf(await sourceTlsOf(options)) },
    advice: "Give --source-user and RAILHEAD_SOURCE_PASSWORD, or RAILHEAD_SOURCE_TOKEN, or RAILHEAD_SOURCE_CREDS_FILE.",
  });
  const { version = "", server_name = "", max_payload = 0 } = (await jetStream.connection()).info ?? {};
  const [major = 0, minor = 0] = version.split(".").map(Number);
  if (/^railhead-\d+$/.test(server_name))
    throw new Error(`${server} is a Railhead broker. Give railhead:// and its gRPC port, which carries more.`);
  if ((major - OLDEST_VERSION.major || minor - OLDEST_VERSION.minor) < 0)
    throw new Error(
      `The source runs NATS ${version}. Upgrade it to ${OLDEST_VERSION.major}.${OLDEST_VERSION.minor} or later.`,
    );
  return {
    description: `NATS ${version} at ${server}`,
    async inventory(wants) {
      const streams = await jetStream.list("STREAM.LIST", "streams", streamShape);
      if (streams.some(({ config }) => config.name.startsWith("$memphis")))
        throw new Error(`${server} is a Memphis server. Give memphis://, which carries its stations whole.`);
      const notCarried: string[] = [];
      const chosen = streams.filter(({ config }) => wants(stationOfStream(config.name)));
      const found = await inParallel(chosen, PARTITIONS_AT_ONCE, (one) =>
        stationOfPlainStream(jetStream, one, notCarried),
      );
      notCarried
        .sort()
        .push("Users and their permissions, which are in the server's configuration. Create them with railhead user.");
      const stations = found.flatMap((station) => (station ? withMessageSize(station, max_payload) : []));
      return { stations, schemas: [], users: [], notCarried };
    },
    async *deadLetters() {},
    close: () => jetStream.close(),
  };
}
