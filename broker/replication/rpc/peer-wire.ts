// How the requests of each peer service travel. Brokers of different releases call each other during a rolling
// upgrade, so the numbers and strings in this table never change, nor do the JSON keys of requests and replies.

interface ServiceEncoding {
  /** Sent in a packet's Raft group field. Raft groups count up from 0, and never get this far. */
  readonly id: number;
  /** The key of the request's JSON that names the method. Without one, the service has a single method. */
  readonly methodKey?: string;
  /** Each method's name on the wire. */
  readonly methods: Readonly<Record<string, string>>;
}

const SERVICES = {
  presence: { id: 2 ** 32 - 1, methods: { hasAny: "" } },
  repair: {
    id: 2 ** 32 - 2,
    methodKey: "ask",
    methods: {
      readSpan: "stretch",
      readSnapshot: "snapshot",
      summarize: "standing",
      canRead: "canRead",
      readPiece: "piece",
    },
  },
  recovery: {
    id: 2 ** 32 - 3,
    methodKey: "op",
    methods: { listStalled: "list", syncCatalog: "sync", acceptLoss: "acceptLoss", forceConfiguration: "seize" },
  },
  monitor: {
    id: 2 ** 32 - 4,
    methodKey: "method",
    methods: { report: "look", listClients: "clients", takeOverClients: "takeOver", announceIncidents: "incidents" },
  },
  activity: { id: 2 ** 32 - 120, methodKey: "method", methods: { sample: "sample", history: "history" } },
  webhooks: { id: 2 ** 32 - 121, methodKey: "method", methods: { endHold: "endHold" } },
  backup: {
    id: 2 ** 32 - 20,
    methodKey: "method",
    methods: { survey: "survey", announce: "announce", now: "now", hurry: "hurry" },
  },
  restore: { id: 2 ** 32 - 21, methodKey: "method", methods: { exchange: "exchange" } },
  leaders: { id: 2 ** 32 - 92, methodKey: "method", methods: { views: "views" } },
  ids: { id: 2 ** 32 - 16, methodKey: "method", methods: { readRows: "readRows" } },
  searchFilters: { id: 2 ** 32 - 140, methodKey: "method", methods: { add: "add" } },
  usage: {
    id: 2 ** 32 - 5,
    methodKey: "method",
    methods: { disk: "disk", activity: "activity", groups: "groups", teamGroups: "teamGroups" },
  },
  pushes: { id: 2 ** 32 - 32, methodKey: "method", methods: { list: "list", changed: "changed" } },
  pushCopies: {
    id: 2 ** 32 - 41,
    methodKey: "method",
    methods: { subscribers: "subscribers", offer: "offer", fetch: "fetch" },
  },
  cursors: {
    id: 2 ** 32 - 33,
    methodKey: "method",
    methods: { find: "find", list: "list", change: "change", remove: "remove", handOver: "handOver" },
  },
} as const satisfies Record<string, ServiceEncoding>;

export type ServiceName = keyof typeof SERVICES;
export type MethodName<Service extends ServiceName> = keyof (typeof SERVICES)[Service]["methods"] & string;

export function serviceIdOf(service: ServiceName): number {
  return SERVICES[service].id;
}

export function encodeRequest(service: ServiceName, method: string, request: object): object {
  const { methodKey, methods }: ServiceEncoding = SERVICES[service];
  return methodKey === undefined ? request : { [methodKey]: methods[method], ...request };
}

/** The method that a request is for, or undefined if this release does not have it. */
export function methodOf(service: ServiceName, request: object): string | undefined {
  const { methodKey, methods }: ServiceEncoding = SERVICES[service];
  const wireName: unknown = methodKey === undefined ? "" : Reflect.get(request, methodKey);
  return Object.keys(methods).find((method) => methods[method] === wireName);
}
