// A bucket behind the S3 API, of which it uses only what every such store has: single puts, ranged gets, single deletes
// and the first version of listing. The SDK is heavy, so import this file only where a bucket is set.

import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsCommand,
  type ListObjectsOutput,
  PutObjectCommand,
  S3Client,
  S3ServiceException,
} from "@aws-sdk/client-s3";
import { createHash } from "node:crypto";
import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { Budget } from "../base/budget.ts";
import { messageOf } from "../base/errors.ts";
import type { ObjectStore } from "./interfaces.ts";
import { classifyS3Error } from "./s3-errors.ts";
import { StoreFailure } from "./store-failure.ts";
import { errorCodeOf } from "./system-error.ts";

const CONNECT_TIMEOUT_MS = 5000;
/** The SDK has this many connections, and would count the wait for a free one against the time to connect. */
const CALLS_AT_ONCE = 50;
const CALL_TIMEOUT_MS = 30_000;
/** A call's deadline grows with its size, as if it moved at this rate (about 1 MB a second). */
const BYTES_PER_MS_MIN = 1000;
/** The SDK repeats a request that fails, but not one whose answer breaks off. */
const BODY_ATTEMPTS = 3;
const HASH_SLICE_BYTES = 512 * 1024;

export interface BucketOptions {
  readonly bucket: string;
  readonly region: string;
  readonly endpoint: string | undefined;
  readonly prefix: string;
  readonly pathStyle: boolean;
  /** The deadline of a small call, retries included. */
  readonly timeoutMs?: number;
}

/** Left to itself the SDK hashes a body in one go, which for a segment would stall Raft's heartbeats. */
async function hashInSlices(body: Buffer): Promise<{ sha256: string; md5: string }> {
  const hashes = [createHash("sha256"), createHash("md5")] as const;
  for (let start = 0; start < body.length; start += HASH_SLICE_BYTES) {
    for (const hash of hashes) hash.update(body.subarray(start, start + HASH_SLICE_BYTES));
    await yieldToEventLoop();
  }
  return { sha256: hashes[0].digest("hex"), md5: hashes[1].digest("base64") };
}

class Overdue extends Error {}

/** A success status from a server that is not an S3 store, such as an ingress's default backend. */
class NotS3 extends Error {
  constructor() {
    super("the endpoint reported success, but its response is not that of an S3 store. Check RAILHEAD_S3_ENDPOINT");
  }
}

interface Call {
  readonly abortSignal: AbortSignal;
  /** Extends the deadline to that of a call which transfers this many bytes. */
  readonly expectBytes: (byteCount: number) => void;
}

/** The SDK adds this to any error, also where the answer is a proxy's page that it cannot parse. */
function statusOf(error: unknown): number | undefined {
  return (error as Partial<S3ServiceException> | undefined)?.$metadata?.httpStatusCode;
}

function reasonOf(error: unknown): StoreFailure["reason"] {
  if (error instanceof Overdue) return "slow";
  if (error instanceof NotS3) return "refused";
  return classifyS3Error(error instanceof Error ? error.name : "", statusOf(error));
}

const isMissing = (error: unknown): boolean => error instanceof S3ServiceException && error.name === "NoSuchKey";

function describe(error: unknown): string {
  const status = statusOf(error) ?? 0;
  if (error instanceof S3ServiceException) return `${error.name}: ${error.message} (HTTP ${status})`;
  if (status >= 300) return `HTTP ${status}, with an answer that is not S3's`;
  // A connection that failed at several addresses has a code and no message.
  return messageOf(error) || String(errorCodeOf(error));
}

export class S3ObjectStore implements ObjectStore {
  readonly #client: S3Client;
  readonly #bucket: string;
  readonly #prefix: string;
  readonly #timeoutMs: number;
  readonly #calls = new Budget(CALLS_AT_ONCE);

  constructor(options: BucketOptions) {
    this.#bucket = options.bucket;
    const folder = options.prefix.replace(/^\/+|\/+$/g, "");
    this.#prefix = folder === "" ? "" : `${folder}/`;
    this.#timeoutMs = options.timeoutMs ?? CALL_TIMEOUT_MS;
    // The SDK's version is pinned, so its notice about later ones would only put plain text among the JSON logs.
    process.env["AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED"] ??= "true";
    this.#client = new S3Client({
      region: options.region,
      endpoint: options.endpoint,
      forcePathStyle: options.pathStyle,
      // Many S3-compatible stores refuse the trailing checksums that the SDK otherwise adds.
      requestChecksumCalculation: "WHEN_REQUIRED",
      responseChecksumValidation: "WHEN_REQUIRED",
      requestHandler: { connectionTimeout: CONNECT_TIMEOUT_MS },
    });
    this.#client.middlewareStack.add(
      (next) => (args) => {
        // It only names the call, and some stores refuse a parameter that they do not know.
        delete (args.request as { query: Record<string, string> }).query["x-id"];
        return next(args);
      },
      { step: "build" },
    );
  }

  put(key: string, body: Buffer): Promise<void> {
    return this.#call("write", key, body.length, async ({ abortSignal }) => {
      const { sha256, md5: ContentMD5 } = await hashInSlices(body);
      // Not every store compares the body with the hash that was signed, but all compare it with this one.
      const command = new PutObjectCommand({ Bucket: this.#bucket, Key: this.#prefix + key, Body: body, ContentMD5 });
      command.middlewareStack.add(
        (next) => (args) => {
          (args.request as { headers: Record<string, string> }).headers["x-amz-content-sha256"] = sha256;
          return next(args);
        },
        { step: "build" },
      );
      const { ETag, $metadata } = await this.#client.send(command, { abortSignal });
      // The local copy is deleted after this. A proxy may strip one of the two, and web frameworks add weak ETags.
      if ($metadata.requestId === undefined && (ETag === undefined || ETag.startsWith("W/"))) throw new NotS3();
    });
  }

  get(key: string, range?: { position: number; length: number }): Promise<Buffer | undefined> {
    return this.#call("read", key, range?.length ?? 0, async (call) => {
      // HTTP has no empty range.
      const Range = range && `bytes=${range.position}-${range.position + Math.max(range.length, 1) - 1}`;
      try {
        const command = new GetObjectCommand({ Bucket: this.#bucket, Key: this.#prefix + key, Range });
        const { bytes, isPart } = await this.#download(command, call);
        // A server may ignore the range and send everything.
        if (range && !isPart) return Buffer.from(bytes.subarray(range.position, range.position + range.length));
        return bytes.subarray(0, range?.length);
      } catch (error) {
        if (isMissing(error)) return undefined;
        if (statusOf(error) === 416) return Buffer.alloc(0);
        throw error;
      }
    });
  }

  remove(key: string): Promise<void> {
    return this.#call("delete", key, 0, async ({ abortSignal }) => {
      const command = new DeleteObjectCommand({ Bucket: this.#bucket, Key: this.#prefix + key });
      // Google Cloud Storage reports a missing object, where the others say nothing.
      await this.#client.send(command, { abortSignal }).catch((error: unknown) => {
        if (!isMissing(error)) throw error;
      });
    });
  }

  async *list(folder: string, { after, folders }: { after?: string; folders?: boolean } = {}): AsyncGenerator<string> {
    const query = { Bucket: this.#bucket, Prefix: this.#prefix + folder, Delimiter: folders ? "/" : undefined };
    for (let Marker = after && this.#prefix + after; ;) {
      const command = new ListObjectsCommand({ ...query, Marker });
      const page = await this.#call("list", folder, 0, ({ abortSignal }) => this.#listPage(command, abortSignal));
      const keys = (page.Contents ?? []).flatMap(({ Key }) => Key ?? []);
      const prefixes = (page.CommonPrefixes ?? []).flatMap(({ Prefix }) => Prefix ?? []);
      // Some stores begin a page with the folder that ended the one before.
      for (const name of folders ? prefixes : keys) if (name !== Marker) yield name.slice(this.#prefix.length);
      if (!page.IsTruncated) return;
      const next = page.NextMarker || [...keys, ...prefixes].sort().at(-1);
      if (next === undefined || next === Marker) {
        throw new StoreFailure(
          "failed",
          `Cannot list ${this.#urlOf(folder)}: the store returned an incomplete listing without a continuation token.`,
        );
      }
      Marker = next;
    }
  }

  close(): void {
    this.#client.destroy();
  }

  async #listPage(command: ListObjectsCommand, abortSignal: AbortSignal): Promise<ListObjectsOutput> {
    const page = await this.#client.send(command, { abortSignal });
    // The SDK parses any page, an empty one too, as a listing without keys.
    if (page.IsTruncated === undefined && page.Name === undefined) throw new NotS3();
    return page;
  }

  async #download(
    command: GetObjectCommand,
    { abortSignal, expectBytes }: Call,
  ): Promise<{ bytes: Buffer; isPart: boolean }> {
    for (let attempt = 1; ; attempt++) {
      const { Body, ContentRange, ContentLength = 0 } = await this.#client.send(command, { abortSignal });
      expectBytes(ContentLength);
      try {
        const chunks: Buffer[] = [];
        for await (const chunk of Body as AsyncIterable<Buffer>) chunks.push(chunk);
        return { bytes: Buffer.concat(chunks), isPart: ContentRange !== undefined };
      } catch (cause) {
        if (attempt === BODY_ATTEMPTS || abortSignal.aborted)
          throw new Error("the response was interrupted", { cause });
      }
    }
  }

  #urlOf(key: string): string {
    return `s3://${this.#bucket}/${this.#prefix}${key}`;
  }

  async #call<Result>(
    verb: string,
    key: string,
    byteCount: number,
    work: (call: Call) => Promise<Result>,
  ): Promise<Result> {
    const timeoutMsFor = (bytes: number): number => this.#timeoutMs + Math.floor(bytes / BYTES_PER_MS_MIN);
    let timeoutMs = timeoutMsFor(byteCount);
    const expectBytes = (bytes: number): void => void (timeoutMs = Math.max(timeoutMs, timeoutMsFor(bytes)));
    const controller = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    // The SDK heeds the signal only during a request, and not while it looks for credentials.
    const deadline = new Promise<never>((_resolve, reject) => {
      const check = (waitedMs: number): void => {
        if (waitedMs < timeoutMs) return void (timer = setTimeout(check, timeoutMs - waitedMs, timeoutMs));
        reject(new Overdue(`no answer in ${timeoutMs} ms`));
        controller.abort();
      };
      check(0);
    });
    const inTurn = (): Promise<Result> =>
      controller.signal.aborted
        ? deadline
        : Promise.race([work({ abortSignal: controller.signal, expectBytes }), deadline]);
    try {
      return await Promise.race([this.#calls.run(1, inTurn), deadline]);
    } catch (cause) {
      throw new StoreFailure(reasonOf(cause), `Cannot ${verb} ${this.#urlOf(key)}: ${describe(cause)}`, { cause });
    } finally {
      clearTimeout(timer);
    }
  }
}
