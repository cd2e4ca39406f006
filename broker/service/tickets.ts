// Signed stand-ins for a login. The key is in the catalog, so every broker takes them, also after a restart.

import { createHmac } from "node:crypto";
import { checkInteger } from "../base/arguments.ts";
import { BrokerError } from "../base/errors.ts";
import { type Catalog, ROOT_USER } from "../catalog/index.ts";
import type { Identity } from "./access.ts";
import type { Context } from "./context.ts";
import type { Secrets } from "./credentials.ts";

const ALGORITHM = "HS256";

export class Tickets {
  readonly #context: Context;
  readonly #secrets: Secrets;

  constructor(context: Context, secrets: Secrets) {
    this.#context = context;
    this.#secrets = secrets;
  }

  async issue(identity: Identity, purpose: string, lifetimeMs: number): Promise<string> {
    const { catalog, platform } = this.#context;
    checkInteger("A token's lifetime in milliseconds", lifetimeMs, 1);
    if (catalog.state.ticketKey === "") await catalog.change({ op: "setTicketKey", key: platform.random.hex(32) });
    const { SignJWT } = await import("jose");
    return new SignJWT({ proof: identity.proof, seal: this.#sealOf(identity) })
      .setProtectedHeader({ alg: ALGORITHM, typ: "JWT" })
      .setSubject(identity.username)
      .setAudience(purpose)
      .setExpirationTime(Math.ceil((platform.clock.now() + lifetimeMs) / 1000))
      .sign(this.#derive(["signature", purpose]));
  }

  async redeem(ticket: string, purpose: string): Promise<Identity> {
    const { catalog, platform } = this.#context;
    const invalid = new BrokerError("Unauthenticated", "The token is not valid, or has expired. Log in again.");
    if (catalog.state.ticketKey === "") await catalog.sync();
    if (catalog.state.ticketKey === "") throw invalid;
    const { jwtVerify } = await import("jose");
    const expected = { algorithms: [ALGORITHM], audience: purpose, currentDate: new Date(platform.clock.now()) };
    const { payload } = await jwtVerify(ticket, this.#derive(["signature", purpose]), expected).catch(() => {
      throw invalid;
    });
    const identify = ({ users }: Catalog): Identity => {
      const username = payload.sub ?? "";
      const identity: Identity = {
        username,
        user: users.get(username),
        proof: payload["proof"] === "password" ? "password" : "token",
      };
      if ((!identity.user && username !== ROOT_USER) || payload["seal"] !== this.#sealOf(identity)) throw invalid;
      return identity;
    };
    // Root's password is this broker's own setting, so root's ticket needs no majority.
    return payload.sub === ROOT_USER ? identify(catalog.state) : catalog.lookUp(identify);
  }

  /** Changes with the user and with the secret that it logged in by, and tells nothing of that secret. */
  #sealOf({ user, proof }: Identity): string {
    const { rootPassword, connectionToken } = this.#secrets;
    const secret = proof === "token" ? connectionToken : (user?.passwordHash ?? rootPassword);
    return this.#derive(["seal", user?.id, proof, secret]).toString("base64url", 0, 16);
  }

  #derive(parts: readonly unknown[]): Buffer {
    return createHmac("sha256", this.#context.catalog.state.ticketKey).update(JSON.stringify(parts)).digest();
  }
}
