// Repairs the files of a replica that will not open, one fault at a time, with the help of the other brokers.
// It gives up entries only where another replica is known to have all that mattered among them, or when told to.

import { hasCode } from "../../base/errors.ts";
import {
  encodeDocument,
  type EntryPlace,
  type Corruption,
  Magic,
  placeAfter,
  UNKNOWN_INDEX,
} from "../../storage/index.ts";
import type { SnapshotFile, StoredLog, RecordSpan } from "../../storage/index.ts";
import type { EntryId } from "../../raft/index.ts";
import {
  fromHardStateFile,
  type HardStateFile,
  type StoredHardState,
  toHardStateFile,
} from "../volume/hard-state-file.ts";
import { brokerOf } from "../peers/member.ts";
import type { SnapshotContent } from "../replica-store.ts";
import type { ReplicaSummary, RepairSources } from "./repair-sources.ts";

/** Covers the terms that this replica may have entered as a candidate without anyone hearing of it. */
const TERM_MARGIN = 16;

type EntryCorruption = Extract<Corruption, { kind: "entries" }>;

export interface StartupRepairParts {
  readonly files: StoredLog;
  readonly repairSources: RepairSources;
  /** The brokers that the catalog says hold the group. */
  holders(): readonly number[];
}

export class StartupRepair {
  readonly #parts: StartupRepairParts;
  readonly #files: StoredLog;
  readonly #repairSources: RepairSources;
  readonly #group: number;

  constructor(parts: StartupRepairParts) {
    this.#parts = parts;
    this.#files = parts.files;
    this.#repairSources = parts.repairSources;
    this.#group = parts.files.layout.group;
  }

  /** Returns what it did, or undefined if it can do nothing now. */
  async repair(corruption: Corruption, acceptsLoss: boolean): Promise<string | undefined> {
    if (corruption.kind === "hardState")
      return (await this.renewHardState(acceptsLoss)) ? "wrote a new hard state" : undefined;
    if (corruption.kind !== "entries") return this.#dropSnapshot(acceptsLoss);
    for (const segment of [corruption.at.segment, corruption.at.index]) {
      if (await this.#files.repairHeader(segment)) return "repaired a segment's header";
    }
    for (const broker of this.#repairSources.reachable) {
      const action = await this.#repairFrom(broker, corruption);
      if (action) return action;
    }
    return this.#cut(corruption, acceptsLoss);
  }

  /**
   * Replaces a lost hard state. The replica cannot know for whom it voted, so it skips every term in which any voter
   * can have asked for its vote.
   */
  async renewHardState(acceptsLoss: boolean): Promise<boolean> {
    const summaries = await this.#repairSources.summaries(this.#group);
    const replicas = [...summaries.values()].flatMap(({ open }) => open ?? []);
    const leader = replicas.find(({ leads }) => leads);
    const named = (leader ? [leader] : replicas).flatMap(({ voters }) => voters.map(brokerOf));
    const needed = leader ? named : [...named, ...this.#parts.holders()];
    if (!acceptsLoss && !needed.every((broker) => summaries.has(broker))) return false;
    const term = Math.max(...[...summaries.values()].map((summary) => summary.term));
    const abstains = await this.#files.isBlank();
    // The old hard state also said whether entries had been lost.
    const renewed = { term: term + TERM_MARGIN, votedFor: null, recovering: true, abstains };
    await this.#saveHardState(term === 0 ? { term, votedFor: null } : renewed);
    return true;
  }

  async #repairFrom(broker: number, corruption: EntryCorruption): Promise<string | undefined> {
    if ((await this.#patchWithinTerm(broker, corruption)) || (await this.#patchFrom(broker, corruption)))
      return `copied entries from broker ${broker}`;
    return (await this.#adoptSnapshotOf(broker, corruption)) ? `took the snapshot of broker ${broker}` : undefined;
  }

  /** The log is then read from its start or, where that is gone, takes another replica's snapshot. */
  async #dropSnapshot(acceptsLoss: boolean): Promise<string | undefined> {
    const holders = [...(await this.#repairSources.summaries(this.#group)).values()].filter(({ term }) => term > 0);
    if (holders.length < 2 && (await this.#files.segments())[0] !== 1 && !acceptsLoss) return undefined;
    await this.#files.setSnapshotAside();
    return "set the snapshot aside";
  }

  /** What lay between two entries of one term was of that term too, and an index and a term name one entry. */
  async #patchWithinTerm(broker: number, { at: first, intact }: EntryCorruption): Promise<boolean> {
    const next = await this.#files.firstIntactFrom(first);
    let at = first;
    while (next?.term === intact.term && at.index < next.index) {
      const span = await this.#repairSources.span(broker, this.#group, at);
      const entries = span?.entries.filter(({ index, term }) => index < next.index && term === next.term) ?? [];
      if (!span || entries[0]?.index !== at.index) break;
      at = await this.#patch(at, { at: span.at, entries });
    }
    return at !== first;
  }

  async #patch(after: EntryPlace, span: RecordSpan): Promise<EntryPlace> {
    if (span.at.segment !== after.segment) await this.#files.trim(after);
    await this.#files.patch(span);
    return placeAfter(span);
  }

  /**
   * Two logs that share an entry share all before it. So once the other's entries lead up to a header that is here too,
   * they are the very ones that were lost.
   */
  async #patchFrom(broker: number, { at: first, syncedIndex }: EntryCorruption): Promise<boolean> {
    const files = this.#files;
    const lastKnown = Math.max(syncedIndex, first.index, (await files.segments()).at(-1) ?? 0);
    const terms: EntryId[] = [];
    let shared: number | undefined;
    for (let at = first; shared === undefined;) {
      const span = at.index <= lastKnown ? await this.#repairSources.span(broker, this.#group, at) : undefined;
      if (span?.at.index !== at.index) return false;
      for (const { index, term } of span.entries) if (term !== terms.at(-1)?.term) terms.push({ index, term });
      const length = await files.sharedLength(span);
      if (length > 0) shared = at.index + length - 1;
      at = placeAfter(span);
    }
    // They are fetched again, which bounds memory and shows that the other's log did not change under the first walk.
    for (let at = first; at.index <= shared;) {
      const span = await this.#repairSources.span(broker, this.#group, at);
      const entries = span?.entries.filter(({ index }) => index <= shared) ?? [];
      const isSame = ({ index, term }: EntryId): boolean => terms.findLast((one) => one.index <= index)?.term === term;
      if (span?.at.index !== at.index || !entries.every(isSame)) return false;
      at = await this.#patch(at, { at: span.at, entries });
    }
    return true;
  }

  /** For corruption in entries that a committed compaction has dropped. All later ones stay, and Raft judges them. */
  async #adoptSnapshotOf(broker: number, { at }: EntryCorruption): Promise<boolean> {
    const other = await this.#repairSources.snapshot(broker, this.#group);
    if (!other || other.start.index < at.index) return false;
    const source = this.#repairSources.pieces(broker, this.#group);
    const isFetched = await this.#files.attachments
      .fetch(other.content.attachments ?? [], source)
      .catch((error: unknown) => {
        if (!hasCode(error, "DiskFull")) throw error;
        return false;
      });
    if (!isFetched) return false;
    const { start } = other;
    const own: SnapshotFile<SnapshotContent> = {
      start,
      end: start,
      segments: [],
      content: { ...other.content, terms: [] },
    };
    await this.#files.replaceDocument("snapshot", encodeDocument(Magic.snapshot, own));
    return true;
  }

  async #cut(corruption: EntryCorruption, acceptsLoss: boolean): Promise<string | undefined> {
    const { at } = corruption;
    const file = await this.#files.document<HardStateFile>("hardState");
    // It was intact when the log failed to open, and has been corrupted since.
    if (!file) return this.repair({ kind: "hardState" }, acceptsLoss);
    const hardState = fromHardStateFile(file);
    if (hardState.cutAt !== at.index) {
      const refillSource = await this.#findRefillSource(corruption, hardState.term);
      const abstains = refillSource !== undefined;
      // It may have come up only since the others were asked, and a cut would give up good copies of later entries.
      const action = abstains ? await this.#repairFrom(refillSource, corruption) : undefined;
      if (action) return action;
      if (!abstains && !acceptsLoss) return undefined;
      if (!abstains) await this.#files.setAside(at);
      const term = hardState.term + 1;
      await this.#saveHardState({ ...hardState, term, votedFor: null, recovering: true, abstains, cutAt: at.index });
    }
    await this.#files.cut(at);
    return `cut the log at entry ${at.index}`;
  }

  /** A broker that can send again every committed entry from the corrupt one on. */
  async #findRefillSource({ at, intact, syncedIndex }: EntryCorruption, term: number): Promise<number | undefined> {
    const lastHeld = Math.max(intact.index, (await this.#files.lastIntact())?.index ?? 0);
    const index = Math.max(at.index, syncedIndex, lastHeld);
    for (const [broker, summary] of await this.#repairSources.summaries(this.#group)) {
      // The journal holds no change of members. So a voter of two that has all that is here had to accept whatever
      // was committed since, although it cannot lead alone.
      const isOnlyOther = index === UNKNOWN_INDEX && isOneOfTwoVoters(summary);
      if (!covers(summary, { term, index: isOnlyOther ? lastHeld : index })) continue;
      if (await this.#repairSources.canRead(broker, this.#group, at.index, index)) return broker;
    }
    return undefined;
  }

  #saveHardState(hardState: StoredHardState): Promise<void> {
    return this.#files.replaceDocument("hardState", encodeDocument(Magic.hardState, toHardStateFile(hardState)));
  }
}

function isOneOfTwoVoters({ open }: ReplicaSummary): boolean {
  return open !== undefined && !open.forgetful && open.voters.length === 2 && open.voters.includes(open.seat);
}

/** Whether a replica has all that was committed among the entries of a log that ended no later than `most`. */
function covers({ open }: ReplicaSummary, most: EntryId): boolean {
  if (!open) return false;
  return open.leads || open.last.term > most.term || (open.last.term === most.term && open.last.index >= most.index);
}
