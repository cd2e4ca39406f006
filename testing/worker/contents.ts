// Gives a new broker the manifests and stations that the test asked for, with the one replica that it can hold.

import { messageOf } from "../../broker/base/errors.ts";
import { AdminClient } from "../../client/admin-client.ts";
import type { Ready, ResolvedOptions } from "../messages.ts";

/** What this needs is loaded while the broker elects itself. */
export async function applyContents(
  server: string,
  options: ResolvedOptions,
  ready: () => Promise<void>,
): Promise<Ready["passwords"]> {
  const admin = new AdminClient({ server, user: "root", password: options.password });
  try {
    const loaded = options.manifests.length > 0 ? await import("./manifests.ts") : undefined;
    await ready();
    const passwords = (await loaded?.applyManifests(admin, options.manifests)) ?? {};
    for (const [name, settings] of options.stations) {
      try {
        const { created } = await admin.stations.ensure(name, { ...settings, replicas: 1 });
        if (!created) await admin.stations.update(name, { ...settings, replicas: 1 });
      } catch (cause) {
        throw new Error(`Cannot create the station ${JSON.stringify(name)}. ${messageOf(cause)}`, { cause });
      }
    }
    return passwords;
  } finally {
    admin.close();
  }
}
