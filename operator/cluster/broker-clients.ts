// Admin clients for the individual brokers of a cluster. No status is cached for a later reconcile.

import { RailheadError, type AdminClient, type Station } from "../../client/index.ts";
import type { Context } from "../context.ts";
import { controlAccess } from "./access.ts";
import type { Credentials } from "./credentials.ts";
import type { ClusterNames } from "./names.ts";
import { Quorum } from "./quorum.ts";
import type { Instance, InstanceObjects } from "./instances.ts";

/** This also bounds the age of a status on which a step is decided. */
const CALL_TIMEOUT_MS = 3000;

type Access = Pick<Credentials, "clusterSecret" | "certificates">;

export class BrokerClients {
  readonly #context: Context;
  readonly #names: ClusterNames;
  readonly #credentials: Access;
  readonly #objects: readonly InstanceObjects[];

  constructor(context: Context, names: ClusterNames, credentials: Access, objects: readonly InstanceObjects[]) {
    this.#context = context;
    this.#names = names;
    this.#credentials = credentials;
    this.#objects = objects;
  }

  /** The instances with their brokers' statuses, and the quorum that those prove. */
  async collectStatus(instances: readonly Instance[]): Promise<{ instances: Instance[]; quorum: Quorum | undefined }> {
    const stations = await this.#stations(instances);
    const answered = await Promise.all(
      instances.map(async (instance) => {
        const asked = instance.pod?.running && !instance.pod.terminating;
        const brokerStatus = asked ? await this.#ask(instance.id, (admin) => admin.brokerStatus()) : undefined;
        // An address may have passed to another pod.
        return { ...instance, brokerStatus: brokerStatus?.id === instance.id ? brokerStatus : undefined };
      }),
    );
    return { instances: answered, quorum: Quorum.of(answered, stations) };
  }

  /** Connects to the pod's IP address, since its DNS name may still resolve to the pod that it replaced. */
  call<Value>(id: number, work: (admin: AdminClient) => Promise<Value>): Promise<Value> {
    const { clusterSecret, certificates } = this.#credentials;
    const { cert, key } = certificates.brokers;
    const address = this.#objects[id]?.pod?.status.podIP;
    const access = controlAccess(this.#names, clusterSecret, { cert, key, ca: certificates.trusted }, address);
    return this.#context.withAdmin({ ...access, timeoutMs: CALL_TIMEOUT_MS }, work);
  }

  /** A broker lists them only after the catalog's leader has confirmed that its copy is current. */
  async #stations(instances: readonly Instance[]): Promise<Station[] | undefined> {
    for (const { id } of instances.filter(({ pod }) => pod?.ready)) {
      const stations = await this.#ask(id, (admin) => admin.stations.list());
      if (stations) return stations;
    }
    return undefined;
  }

  async #ask<Value>(id: number, work: (admin: AdminClient) => Promise<Value>): Promise<Value | undefined> {
    try {
      return await this.call(id, work);
    } catch (error) {
      if (!(error instanceof RailheadError)) throw error;
      this.#context.log.debug({ host: this.#names.host, broker: id }, `A broker did not respond. ${error.message}`);
      return undefined;
    }
  }
}
