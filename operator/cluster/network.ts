// The Services, Ingress and NetworkPolicy of a cluster.

import type { V1IngressSpec, V1NetworkPolicySpec, V1ServicePort, V1ServiceSpec } from "@kubernetes/client-node";
import { SERVICE_LISTENERS, type BrokerClusterSpec } from "../../crds/index.ts";
import { CLIENT_LISTENERS, LISTENERS, openListeners, type Listener } from "../../model/listeners.ts";
import type { DesiredObject } from "../kubernetes/owned-objects.ts";
import { exposedBrokers } from "./kafka/exposure.ts";
import { CONTROL_LISTENER, type ClusterNames } from "./names.ts";
import { POD_INDEX_LABEL } from "./topology/scheduling.ts";

const OPERATOR_LABELS = { "app.kubernetes.io/name": "railhead", "app.kubernetes.io/component": "operator" };

export const isExposed = ({ service }: BrokerClusterSpec): boolean => (service?.type ?? "ClusterIP") !== "ClusterIP";

function servicePort({ name, port }: Listener): V1ServicePort {
  // Left to guess, a mesh waits for the client to speak, which a NATS client never does first. It would also take the
  // port named grpc for HTTP/2, with TLS on too.
  return { name, port, targetPort: name, protocol: "TCP", appProtocol: "tcp" };
}

/** A Kafka client outside must be told the brokers' addresses outside, which a port of their own does. */
function outsidePort(listener: Listener, nodePort?: number): V1ServicePort {
  const { name: targetPort } = listener === LISTENERS.kafka ? LISTENERS.kafkaExternal : listener;
  return Object.assign(servicePort(listener), { targetPort }, nodePort !== undefined && { nodePort });
}

/** `hasInternal` asks for the internal Service before the client Service is exposed, or after it was. */
export function services(names: ClusterNames, spec: BrokerClusterSpec, hasInternal = false): DesiredObject[] {
  const open = (listeners: readonly Listener[]): Listener[] => openListeners(spec.tls?.enabled === true, listeners);
  const service = (name: string, listeners: readonly Listener[], more: Partial<V1ServiceSpec>): DesiredObject => {
    const ports = open(listeners).map(servicePort);
    return { name, labels: names.labels, content: { spec: { selector: names.brokerLabels, ports, ...more } } };
  };
  const asGiven = (
    name: string,
    listeners: readonly Listener[],
    given: BrokerClusterSpec["service"],
    more: Partial<V1ServiceSpec> = {},
  ) => {
    const {
      type = "ClusterIP",
      annotations,
      loadBalancerClass,
      loadBalancerSourceRanges,
      externalTrafficPolicy,
    } = given ?? {};
    const exposure = { type, loadBalancerClass, loadBalancerSourceRanges, externalTrafficPolicy };
    return { ...service(name, listeners, { ...exposure, ...more }), annotations };
  };
  const { external } = spec;
  const chosen = CLIENT_LISTENERS.filter(({ name }) => external?.listeners.includes(name));
  const ofBrokers = exposedBrokers(spec).map(({ id, nodePort, annotations }) => {
    const selector = { ...names.brokerLabels, [POD_INDEX_LABEL]: String(id) };
    const ports = [outsidePort(LISTENERS.kafka, nodePort)];
    return { ...asGiven(names.kafkaService(id), [], external, { selector, ports }), annotations };
  });
  return [
    // It comes before the client Service loses the ports that it takes over.
    ...(hasInternal || isExposed(spec) ? [service(names.internalService, CLIENT_LISTENERS, {})] : []),
    asGiven(names.clientService, isExposed(spec) ? SERVICE_LISTENERS : CLIENT_LISTENERS, spec.service),
    // No broker is ready until it has found its peers.
    service(names.peerService, [LISTENERS.peer, LISTENERS.monitoring], {
      clusterIP: "None",
      publishNotReadyAddresses: true,
    }),
    service(names.controlService, [CONTROL_LISTENER], {}),
    // These come first, so that a node port which is chosen at random takes none of theirs.
    ...ofBrokers,
    ...(external
      ? [asGiven(names.externalService, [], external, { ports: open(chosen).map((one) => outsidePort(one)) })]
      : []),
  ];
}

export function ingress(names: ClusterNames, cluster: BrokerClusterSpec): DesiredObject | undefined {
  const given = cluster.ingress;
  if (given === undefined) return undefined;
  const hosts = {
    [LISTENERS.rest.name]: given.restHost,
    [LISTENERS.webSocket.name]: given.websocketHost,
    [LISTENERS.console.name]: given.consoleHost,
  };
  const name = isExposed(cluster) ? names.internalService : names.clientService;
  const rules = Object.entries(hosts).flatMap(([port, host]) => {
    const backend = { service: { name, port: { name: port } } };
    return host === undefined ? [] : { host, http: { paths: [{ path: "/", pathType: "Prefix", backend }] } };
  });
  const secretName = given.tlsSecretName;
  const spec: V1IngressSpec = {
    ingressClassName: given.className,
    rules,
    tls: secretName === undefined ? undefined : [{ secretName, hosts: rules.map(({ host }) => host) }],
  };
  return { name: names.clientService, labels: names.labels, annotations: given.annotations, content: { spec } };
}

export function networkPolicy(
  names: ClusterNames,
  { networkPolicy: given, teams = [] }: BrokerClusterSpec,
): DesiredObject | undefined {
  if (!given?.enabled) return undefined;
  const admit = (listeners: readonly Listener[], from: object[] = [{ podSelector: {} }]): object => ({
    from,
    ports: listeners.map(({ port }) => ({ port, protocol: "TCP" })),
  });
  const podSelector = { matchLabels: names.brokerLabels };
  const spec: V1NetworkPolicySpec = {
    podSelector,
    policyTypes: ["Ingress"],
    ingress: [
      admit([LISTENERS.peer], [{ podSelector }]),
      admit(
        [CONTROL_LISTENER],
        [{ namespaceSelector: {}, podSelector: { matchLabels: OPERATOR_LABELS } }, { podSelector }],
      ),
      admit(
        [...CLIENT_LISTENERS, LISTENERS.kafkaExternal],
        given.clients ?? [{ podSelector: {} }, ...teams.map(({ namespaceSelector }) => ({ namespaceSelector }))],
      ),
      admit([LISTENERS.monitoring], given.monitoring),
    ],
  };
  return { name: names.clientService, labels: names.labels, content: { spec } };
}
