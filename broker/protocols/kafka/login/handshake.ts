// A connection's SASL exchange, from the choice of a mechanism to its session.

import { BrokerError } from "../../../base/errors.ts";
import type { Session } from "../../../contract/index.ts";
import { KafkaCode } from "../wire/errors.ts";
import { encodeFrame, encodeResponse, readRequest, type RequestHeader } from "../wire/frames.ts";
import type { SaslAuthenticateResponse } from "../wire/messages.ts";
import { ProtocolError, type Reader } from "../wire/reader.ts";
import { plain } from "./plain.ts";
import { scram } from "./scram.ts";
import type { Logins, Step } from "./step.ts";

const MECHANISMS = new Map([
  ["PLAIN", plain],
  ["SCRAM-SHA-256", scram("sha256")],
  ["SCRAM-SHA-512", scram("sha512")],
]);

export interface HandshakeAnswer {
  readonly parts: Buffer[];
  /** Why the connection is closed after this answer. */
  readonly refusal?: string;
}

/** A client that is given a code for any other failure would give up, while a closed connection makes it try again. */
const REFUSALS = new Set(["Unauthenticated", "QuotaExceeded", "LimitExceeded"]);

export class Handshake {
  readonly #logins: Logins;
  readonly #source: string;
  readonly #admit: (session: Session) => void;
  #step: Step | undefined;
  #hasChosen = false;
  #isBare = false;

  /** `admit` is given the session before the client hears of it, and may throw a refusal. */
  constructor(logins: Logins, source: string, admit: (session: Session) => void) {
    this.#logins = logins;
    this.#source = source;
    this.#admit = admit;
  }

  /** After version 0 of SaslHandshake, the SASL messages are whole frames with no header. */
  get expectsBareMessage(): boolean {
    return this.#isBare && this.#step !== undefined;
  }

  choose(header: RequestHeader, reader: Reader): HandshakeAnswer {
    const begin = MECHANISMS.get(readRequest(reader, "SaslHandshake", header.version).mechanism);
    const mechanisms = [...MECHANISMS.keys()];
    const answer = (errorCode: KafkaCode): Buffer[] =>
      encodeResponse("SaslHandshake", header, { errorCode, mechanisms });
    if (this.#hasChosen) return { parts: answer(KafkaCode.IllegalSaslState), refusal: "It sent SaslHandshake twice." };
    if (!begin) {
      const refusal = `The client requested a SASL mechanism other than ${mechanisms.join(", ")}.`;
      return { parts: answer(KafkaCode.UnsupportedSaslMechanism), refusal };
    }
    this.#hasChosen = true;
    this.#isBare = header.version === 0;
    this.#step = begin(this.#logins, this.#source);
    return { parts: answer(KafkaCode.None) };
  }

  async authenticate(header: RequestHeader, reader: Reader): Promise<HandshakeAnswer> {
    const { authBytes } = readRequest(reader, "SaslAuthenticate", header.version);
    const answer = (body: SaslAuthenticateResponse): Buffer[] => encodeResponse("SaslAuthenticate", header, body);
    const refuse = (errorCode: KafkaCode, refusal: string): HandshakeAnswer => ({
      parts: answer({ errorCode, errorMessage: refusal }),
      refusal,
    });
    if (!this.#step) return refuse(KafkaCode.IllegalSaslState, "SaslAuthenticate must follow SaslHandshake.");
    try {
      return { parts: answer({ errorMessage: null, authBytes: await this.#advance(this.#step, authBytes) }) };
    } catch (error) {
      if (!(error instanceof BrokerError && REFUSALS.has(error.code))) throw error;
      return refuse(KafkaCode.SaslAuthenticationFailed, error.message);
    }
  }

  /** This form has no way to report a failure but to close the connection. */
  async authenticateBare(message: Buffer): Promise<HandshakeAnswer> {
    if (!this.#step) throw new ProtocolError("No SASL message is expected.");
    const reply = await this.#advance(this.#step, message);
    return { parts: encodeFrame((writer) => writer.bytes(reply)) };
  }

  async #advance(step: Step, message: Buffer): Promise<Buffer> {
    this.#step = undefined;
    const outcome = await step(message);
    if ("next" in outcome) this.#step = outcome.next;
    else this.#admit(outcome.session);
    return outcome.reply;
  }
}
