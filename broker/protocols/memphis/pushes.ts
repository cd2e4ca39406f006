// What the server tells SDKs unasked. Each connection hears only of the stations that its user may use.

import type { ActiveSchema, StationEvent } from "../../contract/index.ts";
import { bytesOf } from "../../base/binary/byte-ranges.ts";
import type { ConnectOptions } from "../nats/connection.ts";
import type { FrameWriter } from "../nats/frame-writer.ts";
import { internalName } from "./names.ts";

const CLIENT_UPDATES = "$memphis_sdk_clients_updates";
const SCHEMA_ATTACHED = 1;
const SCHEMA_DETACHED = 2;

/** An SDK refuses whatever breaks a schema that it knows of, so it must not hear of one that is only observed. */
function enforced(schema: ActiveSchema | undefined): ActiveSchema | undefined {
  return schema?.mode === "observe" ? undefined : schema;
}

/** The SDKs want every key, also where there is no schema. */
export function schemaUpdate(active: ActiveSchema | undefined): object {
  const schema = enforced(active);
  return {
    schema_name: schema?.name ?? "",
    type: schema?.type ?? "",
    active_version: {
      version_number: schema?.version ?? 0,
      descriptor: schema?.descriptor ?? "",
      schema_content: schema?.source ?? schema?.definition ?? "",
      message_struct_name: schema?.message ?? "",
    },
  };
}

export function push(writer: FrameWriter, connectOptions: ConnectOptions, event: StationEvent): void {
  const station = internalName(event.station);
  const schemaSubject = `$memphis_schema_updates_${station}`;
  switch (event.kind) {
    case "changed": {
      // Only a client that uses the station needs this, and the Go SDK reads the flags without its lock.
      if (writer.subscriptions.match(bytesOf(schemaSubject), 0, schemaSubject.length).length === 0) return;
      const update = event.settings.deadLetter.schemaViolations;
      return writer.send(CLIENT_UPDATES, JSON.stringify({ station_name: station, type: "schemaverse_to_dls", update }));
    }
    case "schemaChanged": {
      const type = enforced(event.schema) ? SCHEMA_ATTACHED : SCHEMA_DETACHED;
      const update = { UpdateType: type, init: schemaUpdate(event.schema) };
      return writer.send(schemaSubject, JSON.stringify(update));
    }
    case "removed": {
      // This push can leave the Go SDK holding a lock, which hangs every later produce on its connection.
      if (connectOptions.lang === "go") return;
      const update = { station_name: station, type: "remove_station", update: null };
      return writer.send(CLIENT_UPDATES, JSON.stringify(update));
    }
  }
}
