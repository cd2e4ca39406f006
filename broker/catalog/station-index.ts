// What follows from the catalog's stations: which one takes a subject, and events as they change.

import { subjectMatches } from "../base/message/subjects.ts";
import type { Catalog, Station } from "./state/index.ts";
import { TopicIndex } from "./state/stations/topic-names.ts";
import type { ActiveSchema, StationEvent } from "../contract/index.ts";
import type { CatalogReplica } from "./replica.ts";
import { activeSchemaOf, isSameSchema } from "./active-schema.ts";

export class StationIndex {
  readonly listeners = new Set<(event: StationEvent) => void>();
  #known = new Map<string, { readonly station: Station; readonly schema: ActiveSchema | undefined }>();
  #subjects: { readonly tokens: readonly string[]; readonly station: string }[] = [];
  readonly #catalog: Catalog;
  #topics: TopicIndex | undefined;

  constructor(catalog: CatalogReplica) {
    this.#catalog = catalog.state;
    catalog.onChange(() => this.#update(catalog.state));
  }

  /** Made anew when it is first used after a change. */
  get topics(): TopicIndex {
    return (this.#topics ??= new TopicIndex(this.#catalog.stations));
  }

  capturing(subject: string): string | undefined {
    if (this.#subjects.length === 0) return undefined;
    const given = subject.split(".");
    return this.#subjects.find(({ tokens }) => subjectMatches(tokens, given))?.station;
  }

  #update(catalog: Catalog): void {
    this.#topics = undefined;
    const before = this.#known;
    const stations = [...catalog.stations.values()];
    this.#known = new Map(
      stations.map((station) => [station.name, { station, schema: activeSchemaOf(catalog, station) }]),
    );
    this.#subjects = stations.flatMap(({ name, settings }) =>
      settings.subjects.map((subject) => ({ tokens: subject.split("."), station: name })),
    );
    for (const [station, then] of before) {
      if (this.#known.get(station)?.station.placements[0]?.id === then.station.placements[0]?.id) continue;
      before.delete(station);
      this.#emit({ kind: "removed", station });
    }
    for (const [station, { station: record, schema }] of this.#known) {
      const then = before.get(station);
      if (record.settings !== then?.station.settings)
        this.#emit({ kind: "changed", station, settings: record.settings });
      if (then && !isSameSchema(schema, then.schema)) this.#emit({ kind: "schemaChanged", station, schema });
    }
  }

  #emit(event: StationEvent): void {
    for (const listener of this.listeners) listener(event);
  }
}
