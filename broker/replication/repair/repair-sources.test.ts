import { expect, test } from "vitest";
import { encodeEntry, EntryKind } from "../../storage/index.ts";
import { PeerRpc } from "../rpc/peer-rpc.ts";
import { RepairSources } from "./repair-sources.ts";

test("an entry that takes 15 s to arrive, as 64 MiB does on a slow link, is fetched at the second attempt", async () => {
  const at = { segment: 1, position: 32, index: 1 };
  const header = { index: 1, term: 1, timeMs: 0, sequence: 1, offset: 0, count: 0, startsSegment: true };
  const entry = encodeEntry({ ...header, kind: EntryKind.empty }, []);
  const send = async (_broker, _target, _request, timeoutMs) => {
    if (timeoutMs < 15_000) throw new Error("Timed out.");
    return { value: at, bytes: [entry.bytes] };
  };
  const sources = new RepairSources({ broker: 0, peerRpc: new PeerRpc(0, { send }) });
  expect(await sources.span(1, 7, at)).toBeUndefined();
  expect((await sources.span(1, 7, at)).entries.map(({ bytes }) => bytes)).toEqual([entry.bytes]);
});
