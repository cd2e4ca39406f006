// Session tokens: signed JWTs that stand for a login. The key is in the catalog, so every broker takes them, also after a restart.

import { createHmac } from "node:crypto";
import type { JWTPayload } from "jose";
import { checkInteger } from "../base/arguments.ts";
import { BrokerError } from "../base/errors.ts";
import { type Catalog, isRevoked, ROOT_USER, type SessionTokenRef } from "../catalog/state/index.ts";
import type { GuardedPlatform } from "../replication/index.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import type { Identity } from "./access.ts";
import type { Secrets } from "./credentials.ts";
import type { PreviousPasswords } from "./previous-passwords.ts";

const ALGORITHM = "HS256";

const invalid = (): BrokerError =>
  new BrokerError("Unauthenticated", "The token is not valid, or has expired. Log in again.");

const ended = (reason: string): BrokerError =>
  new BrokerError("Unauthenticated", `The sign-in has ended: ${reason}. Log in again.`);

export class SessionTokens {
  readonly #platform: GuardedPlatform;
  readonly #catalog: CatalogReplica;
  readonly #secrets: Secrets;
  readonly #previous: PreviousPasswords;

  constructor(platform: GuardedPlatform, catalog: CatalogReplica, secrets: Secrets, previous: PreviousPasswords) {
    this.#previous = previous;
    this.#platform = platform;
    this.#catalog = catalog;
    this.#secrets = secrets;
  }

  async issue(identity: Identity, purpose: string, lifetimeMs: number): Promise<string> {
    const [catalog, platform] = [this.#catalog, this.#platform];
    checkInteger("A token's lifetime in milliseconds", lifetimeMs, 1);
    if (catalog.state.tokenKey === "") await catalog.change({ op: "setTicketKey", key: platform.random.hex(32) });
    const { SignJWT } = await import("jose");
    return new SignJWT({ proof: identity.proof, seal: this.#credentialDigestOf(identity) })
      .setProtectedHeader({ alg: ALGORITHM, typ: "JWT" })
      .setSubject(identity.username)
      .setJti(platform.random.hex(8))
      .setAudience(purpose)
      .setExpirationTime(Math.ceil((platform.clock.now() + lifetimeMs) / 1000))
      .sign(this.#derive(["signature", purpose]));
  }

  async redeem(token: string, purpose: string): Promise<Identity> {
    const catalog = this.#catalog;
    const { claims, ref } = await this.#verify(token, purpose);
    const identify = ({ users, revokedTokens }: Catalog): Identity => {
      const username = claims.sub ?? "";
      const identity: Identity = {
        username,
        user: users.get(username),
        proof: claims["proof"] === "password" ? "password" : "token",
      };
      const isKnown = identity.user !== undefined || username === ROOT_USER;
      const sealed = [identity, ...this.#byPreviousPassword(identity)].find(
        (one) => claims["seal"] === this.#credentialDigestOf(one),
      );
      // The token's signature is good, so its holder may hear why it has ended.
      if (isRevoked(revokedTokens, ref)) throw ended("it was signed out");
      if (!isKnown) throw ended("its user has been removed");
      if (!sealed) throw ended("its user's password has changed");
      if (identity.proof === "token" && identity.user && identity.user.type !== "application")
        throw ended("its user can no longer log in by connection token");
      return sealed;
    };
    // Root's password is this broker's own setting, so root's session token needs no majority.
    return claims.sub === ROOT_USER ? identify(catalog.state) : catalog.lookUp(identify);
  }

  async revoke(token: string, purpose: string): Promise<void> {
    const { ref } = await this.#verify(token, purpose);
    await this.#catalog.change({ op: "endTicket", ticket: ref });
  }

  async #verify(token: string, purpose: string): Promise<{ claims: JWTPayload; ref: SessionTokenRef }> {
    const [catalog, platform] = [this.#catalog, this.#platform];
    if (catalog.state.tokenKey === "") await catalog.sync();
    if (catalog.state.tokenKey === "") throw invalid();
    const { jwtVerify } = await import("jose");
    const expected = { algorithms: [ALGORITHM], audience: purpose, currentDate: new Date(platform.clock.now()) };
    const { payload: claims } = await jwtVerify(token, this.#derive(["signature", purpose]), expected).catch(() => {
      throw invalid();
    });
    const { sub, jti = "", exp = 0 } = claims;
    return { claims, ref: { holder: `${sub} ${purpose}`, id: jti, expiresAtMs: exp * 1000 } };
  }

  /** The same login by the previous password, while that is valid. */
  #byPreviousPassword(identity: Identity): Identity[] {
    const { user, proof } = identity;
    if (proof !== "password") return [];
    if (!user) return this.#previous.root === undefined ? [] : [{ ...identity, previousRoot: this.#previous }];
    const [, previousHash] = this.#previous.hashesOf(user);
    return previousHash === undefined ? [] : [{ ...identity, previousHash }];
  }

  /** The `seal` claim. It changes with the user and with the secret that it logged in by, and tells nothing of that secret. */
  #credentialDigestOf({ user, proof, previousHash, previousRoot }: Identity): string {
    const { rootPassword, connectionToken } = this.#secrets;
    const password = user ? (previousHash ?? user.passwordHash) : previousRoot ? previousRoot.root : rootPassword;
    const secret = proof === "token" ? connectionToken : password;
    // Without a secret, the catalog's key alone would be enough to sign a token.
    if (!secret) throw invalid();
    return this.#derive(["seal", user?.id, proof, secret]).toString("base64url", 0, 16);
  }

  #derive(parts: readonly unknown[]): Buffer {
    return createHmac("sha256", this.#catalog.state.tokenKey).update(JSON.stringify(parts)).digest();
  }
}
