// A certificate, its key and an authority, from PEM files that may change while the process runs.
// The files are read by their paths on a timer. That sees a rewrite, a rename and Kubernetes' swap of a symbolic link
// alike, on any file system, which a watch does not.

import { createPrivateKey, X509Certificate } from "node:crypto";
import { readFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { createSecureContext } from "node:tls";
import { isDeepStrictEqual } from "node:util";
import { messageOf } from "../base/errors.ts";
import type { Cancel, Logger } from "./interfaces.ts";
import { describeSystemError } from "./system-error.ts";

const POLL_MS = 1000;

/** Paths, or the PEM text that they hold. */
export interface TlsParts {
  readonly cert: string;
  readonly key: string;
  /** The authorities that must have signed the other side's certificate. */
  readonly ca?: string | undefined;
}

function readPem(path: string): Promise<string> {
  return readFile(path, "utf8").catch((cause: unknown) => {
    throw new Error(`Cannot read the TLS file ${path}: ${describeSystemError(cause)}.`, { cause });
  });
}

/** Checks every certificate, since OpenSSL passes over a corrupt authority in silence, and returns the first. */
function checkCertificates(pem: string, path: string): X509Certificate {
  const blocks = pem.split(/(?=-----BEGIN )/).filter((block) => block.startsWith("-----BEGIN CERTIFICATE-----"));
  const [first] = blocks.map((block) => {
    try {
      return new X509Certificate(block);
    } catch (cause) {
      throw new Error(`The TLS file ${path} holds a corrupt certificate.`, { cause });
    }
  });
  if (first === undefined) throw new Error(`The TLS file ${path} holds no PEM certificate.`);
  return first;
}

function parseKey(pem: string, path: string) {
  try {
    return createPrivateKey({ key: pem, passphrase: "" });
  } catch (cause) {
    throw new Error(`The TLS file ${path} holds no unencrypted PEM private key.`, { cause });
  }
}

async function readTlsParts({ cert, key, ca }: TlsParts): Promise<TlsParts> {
  return { cert: await readPem(cert), key: await readPem(key), ...(ca !== undefined && { ca: await readPem(ca) }) };
}

/** Throws an error that names the file at fault. Returns the certificate that will be shown. */
function checkTlsParts(pem: TlsParts, paths: TlsParts): X509Certificate {
  const certificate = checkCertificates(pem.cert, paths.cert);
  if (!certificate.checkPrivateKey(parseKey(pem.key, paths.key))) {
    throw new Error(`The TLS key ${paths.key} does not belong to the first certificate in ${paths.cert}.`);
  }
  if (paths.ca !== undefined) checkCertificates(pem.ca ?? "", paths.ca);
  try {
    createSecureContext(pem);
  } catch (cause) {
    throw new Error(`Cannot use the TLS certificate ${paths.cert}: ${messageOf(cause)}.`, { cause });
  }
  return certificate;
}

/** Reads the files once, for a command that ends soon. */
export async function readCheckedParts(paths: TlsParts): Promise<TlsParts> {
  const pem = await readTlsParts(paths);
  checkTlsParts(pem, paths);
  return pem;
}

export async function readAuthorities(path: string): Promise<string> {
  const pem = await readPem(path);
  checkCertificates(pem, path);
  return pem;
}

export class TlsFiles {
  readonly requireClientCertificate: boolean;
  readonly #paths: TlsParts;
  readonly #logger: Logger;
  readonly #listeners = new Set<() => void>();
  readonly #closing = new AbortController();
  #options: TlsParts;

  private constructor(paths: TlsParts, pem: TlsParts, logger: Logger) {
    this.requireClientCertificate = paths.ca !== undefined;
    this.#paths = paths;
    this.#logger = logger;
    this.#options = pem;
  }

  /** Rejects unless the files can be used. */
  static async open(paths: TlsParts, logger: Logger, pollMs = POLL_MS): Promise<TlsFiles> {
    const pem = await readTlsParts(paths);
    const files = new TlsFiles(paths, pem, logger);
    files.#warnIfExpired(checkTlsParts(pem, paths));
    void files.#watch(pollMs);
    return files;
  }

  get options(): TlsParts {
    return this.#options;
  }

  onReload(listener: () => void): Cancel {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  close(): void {
    this.#closing.abort();
  }

  /** Acts on what two readings in a row agree on, so that files that are still being written are left alone. */
  async #watch(pollMs: number): Promise<void> {
    const { signal } = this.#closing;
    let previous: TlsParts | string = this.#options;
    let handled: TlsParts | string = this.#options;
    for (;;) {
      await sleep(pollMs, undefined, { signal, ref: false }).catch(() => {});
      const reading = await readTlsParts(this.#paths).catch(messageOf);
      if (signal.aborted) return;
      if (isDeepStrictEqual(reading, previous) && !isDeepStrictEqual(reading, handled)) {
        handled = reading;
        if (typeof reading === "string") this.#refuse(reading);
        else this.#reload(reading);
      }
      previous = reading;
    }
  }

  #reload(pem: TlsParts): void {
    let certificate: X509Certificate;
    try {
      certificate = checkTlsParts(pem, this.#paths);
    } catch (error) {
      return this.#refuse(messageOf(error));
    }
    this.#options = pem;
    for (const listener of this.#listeners) listener();
    this.#logger.info({ path: this.#paths.cert, validTo: certificate.validTo }, "Reloaded the TLS files.");
    this.#warnIfExpired(certificate);
  }

  #refuse(cause: string): void {
    this.#logger.error({ cause }, "The new TLS files are invalid, so the previous ones stay in use.");
  }

  #warnIfExpired({ validTo }: X509Certificate): void {
    if (Date.parse(validTo) > Date.now()) return;
    this.#logger.warn(
      { path: this.#paths.cert, validTo },
      "The TLS certificate has expired, so clients will reject it.",
    );
  }
}
