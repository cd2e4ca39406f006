// A restored partition first takes over its history from the bucket, and serves no other request until it has.
// Any leader may begin this again, until it has committed.

import { EntryKind } from "../../storage/index.ts";
import { commit, type LedPartition } from "../term/led-partition.ts";

/** The most messages that one entry can stand for. */
const SKIP_MAX = 2 ** 32 - 1;

export class Restoration {
  readonly #led: LedPartition;
  #source: string | undefined;
  #running: Promise<void> | undefined;

  constructor(led: LedPartition) {
    this.#led = led;
  }

  get isDue(): boolean {
    return this.#archive !== "" && this.#led.state.contents.tier.restoredEnd === 0;
  }

  run(): Promise<void> {
    return (this.#running ??= this.#takeOver().finally(() => (this.#running = undefined)));
  }

  /** It is not known for good until this broker's catalog has the station. */
  get #archive(): string {
    if (this.#source === undefined) {
      const { placement, current } = this.#led.address;
      this.#source = placement?.added ? "" : current?.restoredFrom;
    }
    return this.#source ?? "";
  }

  async #takeOver(): Promise<void> {
    const { bucket, address, replica, leaderTerm } = this.#led;
    const [station = "", id = ""] = this.#archive.split("/");
    // A partition may rightly have no history, so only this tells an empty one from a bucket that lacks the archive.
    await bucket.archives.readSettings({ station, id });
    const history = await bucket.archives.readHistory({ station, id, partition: address.partition });
    // Entries that hold nothing stand for the restored messages, so that the log's own go on from there.
    for (let left; (left = history.endSequence - replica.log.end.nextSequence) > 0;) {
      await leaderTerm.propose(EntryKind.empty, [], Math.min(left, SKIP_MAX));
    }
    await leaderTerm.propose(EntryKind.empty, [], 0, true);
    const beyond = [history.endSequence, replica.log.end.nextSequence] as const;
    const bitmap = history.goneBitmap === undefined ? [] : [Buffer.from(history.goneBitmap, "base64")];
    await commit(this.#led, { op: "restored", refs: history.objects, gone: [...history.gone, beyond] }, bitmap);
  }
}
