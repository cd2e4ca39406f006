// Applies a cluster's Services, Ingress, NetworkPolicy and disruption budget. A failure holds up none of the others.

import { unwatched, type DesiredObject } from "../../kubernetes/owned-objects.ts";
import * as kinds from "../../kubernetes/resources.ts";
import { exposedNow, plaintextRefusal } from "../exposure.ts";
import { ingress, isExposed, networkPolicy, services } from "../network.ts";
import { takesPlaintext } from "../pod.ts";
import { sharedWithRoot } from "../secrets.ts";
import { disruptionBudget } from "../stateful-set.ts";
import type { ClusterRun } from "./run.ts";

function ifWanted(run: ClusterRun, type: kinds.ResourceType, wanted: DesiredObject | undefined): Promise<unknown> {
  return wanted ? run.owned.ensure(unwatched(type), wanted) : run.owned.discard(type, run.names.clientService);
}

async function reconcileExposure(run: ClusterRun, hasPlaintextPod: boolean): Promise<void> {
  const { context, cluster, names, owned } = run;
  const store = context.stores.services;
  const keyOf = (name: string): kinds.ObjectKey => ({ namespace: cluster.metadata.namespace, name });
  const refusal = plaintextRefusal(run.spec);
  if (refusal) run.refusals.push(refusal);
  const spec = exposedNow(run.spec, {
    service: store.get(keyOf(names.clientService)),
    external: store.get(keyOf(names.externalService)),
    hasIngress: refusal !== undefined && !!(await context.api.get(kinds.INGRESSES, keyOf(names.clientService))),
    hasPlaintextPod,
  });
  const isNamedInSecrets = sharedWithRoot(names, context.stores.secrets.get(keyOf(names.rootSecret))).isExposed;
  const wanted = services(names, spec, isExposed(run.spec) || isNamedInSecrets);
  for (const service of wanted) await run.attempt(() => owned.ensure(store, service));
  await run.attempt(() => ifWanted(run, kinds.INGRESSES, ingress(names, spec)));
  const ofBrokers = store
    .list(cluster.metadata.namespace)
    .map(({ metadata }) => metadata.name)
    .filter((name) => name === names.kafkaService(Number(name.split("-").at(-1))));
  for (const name of [names.externalService, names.internalService, ...ofBrokers]) {
    const isUnwanted = store.get(keyOf(name)) !== undefined && !wanted.some((service) => service.name === name);
    if (isUnwanted) await run.attempt(() => owned.discard(kinds.SERVICES, name));
  }
}

export async function reconcileNetwork(run: ClusterRun): Promise<void> {
  const { names, owned, spec } = run;
  // After an error the pods may not have been read.
  const hasPlaintextPod = run.errors.length > 0 || run.objects.some(({ pod }) => pod && takesPlaintext(pod));
  await run.attempt(() => ifWanted(run, kinds.NETWORK_POLICIES, networkPolicy(names, spec)));
  await run.attempt(() => reconcileExposure(run, hasPlaintextPod));
  await run.attempt(() => owned.ensure(unwatched(kinds.DISRUPTION_BUDGETS), disruptionBudget(names)));
}
