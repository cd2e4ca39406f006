import { promisify } from "node:util";
import { constants, deflateRaw, inflateRaw } from "node:zlib";
import { gunzipInPool } from "../base/message/gzip.ts";
import type { Compression } from "./interfaces.ts";

/** One chunk holds the whole result, so that the work takes one trip to the thread pool and no copy. */
const chunkFor = (bytes: number): number => Math.max(bytes + 64, constants.Z_MIN_CHUNK);

export const zlibCompression: Compression = {
  deflate: (bytes) =>
    promisify(deflateRaw)(bytes, { level: constants.Z_BEST_SPEED, chunkSize: chunkFor(bytes.length) }),
  inflate: (bytes, size) => promisify(inflateRaw)(bytes, { chunkSize: chunkFor(size), maxOutputLength: size }),
  gunzip: gunzipInPool,
};
