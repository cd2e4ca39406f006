// For each alert, series that make it fire and series that come close and must not. A series is written as
// `SELECTOR VALUES`, with promtool's notation for the values: one a minute, and `1x90` is 1 for 90 minutes.

export interface AlertCase {
  readonly firing: readonly string[];
  /** The alert is looked for at this minute, and must not have fired at the first. The default is 20. */
  readonly minute?: number;
  /** Beside the namespace, the cluster and the severity. */
  readonly labels?: Record<string, string>;
  /** Where it has values in it. */
  readonly summary?: string;
  /** None of these makes it fire at any time. */
  readonly quiet: readonly (readonly string[])[];
}

const ON_A = { job: "railhead", instance: "a" };
const QUOTA = '{user="reports",quota="storedBytes"}';
const BLIP = "0x5 1 0x90";

/** Of every hundred measurements, this many take between half a second and one. */
const timings = (name: string, slow: number): string[] => [
  `${name}_bucket{le="0.1"} 0+${100 - slow}x90`,
  `${name}_bucket{le="0.5"} 0+${100 - slow}x90`,
  `${name}_bucket{le="1"} 0+100x90`,
  `${name}_bucket{le="+Inf"} 0+100x90`,
];
const disk = (free: string): string[] => [`railhead_disk_free_bytes{} ${free}`, "railhead_disk_size_bytes{} 1000x90"];
const refusing = (refused: number, stored: number): string[] => [
  `railhead_messages_refused_total{} 0+${refused}x90`,
  `railhead_messages_published_total{} 0+${stored}x90`,
];
const AGE = 'railhead_group_oldest_unacknowledged_age_seconds{station="s",group="g"}';
const STUCK = 'railhead_group_stuck{station="s",group="g",reason="failing"';
const POSTS = "railhead_slack_posts_total";

const POINTS = "railhead_single_points_of_failure";
const singlePoint = (kind: string, other: string): AlertCase => ({
  firing: [`${POINTS}{kind="${kind}"} 1x90`],
  quiet: [
    [`${POINTS}{kind="${other}"} 1x90`],
    [`${POINTS}{kind="${kind}"} 2x10 0x90`],
    [`${POINTS}{kind="${kind}"} 1x90`, `${POINTS}{kind="${kind}",instance="b"} 0x90`],
  ],
});

export const CASES: Record<string, AlertCase> = {
  RailheadClusterDown: {
    firing: ["up{} 1x5 stale", 'up{instance="b"} 1x5 stale', 'up{railhead_cluster="other"} 1x90'],
    quiet: [["up{} 0x90", 'up{instance="b"} 1x90'], ["up{} 1x5 0 1x90"], []],
  },
  RailheadNoQuorum: {
    firing: ["railhead_has_quorum{} 1x5 0x90"],
    quiet: [["railhead_has_quorum{} 0x90", 'railhead_has_quorum{instance="b"} 1x90']],
  },
  RailheadBrokerUnreachable: {
    firing: ['railhead_broker_reachable{broker="2"} 0x90', "railhead_has_quorum{} 1x90"],
    labels: { broker: "2" },
    summary: "Broker 2 is unreachable from the other brokers.",
    quiet: [
      ['railhead_broker_reachable{broker="2"} 0x90', "railhead_has_quorum{} 0x90"],
      ['railhead_broker_reachable{broker="2"} 1x5 0x2 1x90', "railhead_has_quorum{} 1x90"],
    ],
  },
  RailheadNodeIsSinglePointOfFailure: singlePoint("node", "zone"),
  RailheadZoneIsSinglePointOfFailure: singlePoint("zone", "node"),
  RailheadBrokerNotReady: {
    firing: ["railhead_ready{} 0x9 stale", "up{} 1x9 0x90"],
    labels: ON_A,
    summary: "a is not ready, or cannot be scraped.",
    quiet: [["railhead_ready{} 0x9 1x90", "up{} 1x90"]],
  },
  RailheadPartitionWithoutLeader: {
    firing: ["railhead_replicas_without_leader{} 1x90", "railhead_has_quorum{} 1x90"],
    quiet: [
      ["railhead_replicas_without_leader{} 9x90", "railhead_has_quorum{} 0x90"],
      [`railhead_replicas_without_leader{} ${BLIP}`, "railhead_has_quorum{} 1x90"],
    ],
  },
  RailheadUnderReplicated: {
    firing: ["railhead_under_replicated_partitions{} 2x90", 'railhead_under_replicated_partitions{instance="b"} 1x90'],
    summary: "Under-replicated partitions: 3.",
    quiet: [["railhead_under_replicated_partitions{} 5x10 0x90"]],
  },
  RailheadReplicaDamaged: {
    firing: ["railhead_replicas_with_problem{} 1x90"],
    labels: ON_A,
    summary: "a has a replica that is corrupt or has lost quorum.",
    quiet: [[`railhead_replicas_with_problem{} ${BLIP}`]],
  },
  RailheadFrequentElections: {
    firing: ["railhead_elections_total{} 0+10x90", 'railhead_replicas{role="leader"} 10x90'],
    quiet: [["railhead_elections_total{} 0x20 1000+1000x3 4000x90", 'railhead_replicas{role="leader"} 1000x90']],
  },
  RailheadEventLoopDelayed: {
    firing: timings("railhead_event_loop_delay_seconds", 2),
    labels: ON_A,
    summary: "a pauses for more than 250 ms.",
    quiet: [timings("railhead_event_loop_delay_seconds", 0.5)],
  },
  RailheadMemoryBudgetSpent: {
    firing: ['railhead_memory_used_bytes{kind="state",use="ids"} 95x90', "railhead_memory_state_limit_bytes{} 100x90"],
    labels: ON_A,
    summary: "a is short of memory.",
    quiet: [
      ['railhead_memory_used_bytes{kind="cache",use="tail"} 95x90', "railhead_memory_state_limit_bytes{} 100x90"],
      [`railhead_memory_waiting{use="input"} ${BLIP}`],
    ],
  },
  RailheadQuotaReached: {
    firing: [`railhead_quota_used${QUOTA} 95x90`, `railhead_quota_limit${QUOTA} 100x90`],
    labels: { user: "reports", quota: "storedBytes" },
    summary: "User reports is at or near its quota of storedBytes.",
    quiet: [
      [`railhead_quota_used${QUOTA} 85x90`, `railhead_quota_limit${QUOTA} 100x90`],
      [`railhead_quota_used${QUOTA} 0x90`, `railhead_quota_limit${QUOTA} 0x90`],
      [`railhead_quota_refusals_total${QUOTA} 0x5 1x90`],
    ],
  },
  RailheadSlackFailing: {
    firing: [`${POSTS}{result="refused"} 0x2 1x90`, `${POSTS}{result="sent"} 7x90`],
    labels: ON_A,
    summary: "Slack notifications are failing from a.",
    quiet: [[`${POSTS}{result="throttled"} 0x2 1x90`, `${POSTS}{result="sent"} 7x3 8x90`]],
  },
  RailheadMetricsCapped: {
    firing: ['railhead_metrics_unnamed{kind="group"} 12x90'],
    minute: 61,
    labels: { kind: "group" },
    summary: "Not every group has its own metric series.",
    quiet: [['railhead_metrics_unnamed{kind="group"} 12x30 0x90']],
  },
  RailheadDiskFull: {
    firing: [
      'railhead_broker_disk_full{broker="1"} 0x5 1x90',
      'railhead_broker_disk_full{instance="b",broker="1"} 1x90',
    ],
    labels: { broker: "1" },
    summary: "The disk of broker 1 is full.",
    quiet: [['railhead_broker_disk_full{broker="1"} 0x90']],
  },
  RailheadDiskFilling: {
    firing: disk("450-5x90"),
    labels: ON_A,
    summary: "The disk of a is filling, and has 35% free.",
    quiet: [disk("160x90"), disk("1000-5x90")],
  },
  "RailheadDiskFilling when it stands still": {
    firing: disk("140x90"),
    labels: ON_A,
    summary: "The disk of a is filling, and has 14% free.",
    quiet: [disk("140x5 900x90")],
  },
  RailheadSlowSyncs: {
    firing: timings("railhead_disk_sync_duration_seconds", 2),
    labels: ON_A,
    summary: "Disk syncs (fsync) on a take more than 250 ms.",
    quiet: [
      timings("railhead_disk_sync_duration_seconds", 0.5),
      [
        'railhead_disk_sync_duration_seconds_bucket{le="1"} 5x90',
        'railhead_disk_sync_duration_seconds_bucket{le="+Inf"} 9x90',
      ],
    ],
  },
  RailheadRepeatedRepairs: {
    firing: ["railhead_repairs_total{} 0x5 2x5 0x3 1x90"],
    labels: ON_A,
    summary: "Files on a keep getting corrupted.",
    quiet: [["railhead_repairs_total{} 0x5 2x90"]],
  },
  RailheadGroupStuck: {
    firing: [`${STUCK}} 1x13 stale`, `${STUCK},instance="b"} _x15 1x90`],
    labels: { station: "s", group: "g", reason: "failing" },
    summary: "Group g of station s is stuck: failing.",
    quiet: [[`${STUCK}} 1x5 stale`]],
  },
  RailheadGroupBehind: {
    firing: [`${AGE} 3700x90`],
    labels: { station: "s", group: "g" },
    summary: "Group g of station s is more than an hour behind.",
    quiet: [[`${AGE} 3500x90`], [`${AGE} 3700x90`, `${STUCK}} 1x90`]],
  },
  RailheadMessagesMissed: {
    firing: ['railhead_group_last_missed_timestamp_seconds{station="s",group="g"} 0x15 900x90'],
    labels: { station: "s", group: "g" },
    summary: "Retention removed messages before group g of station s had them.",
    quiet: [['railhead_group_last_missed_timestamp_seconds{station="s",group="g"} 0x90']],
  },
  RailheadDeadLetterStoreFull: {
    firing: ['railhead_group_parked_messages{station="s",group="g"} 7x90'],
    labels: { station: "s" },
    summary: "The dead-letter store of station s is full.",
    quiet: [[`railhead_group_parked_messages{station="s",group="g"} ${BLIP}`]],
  },
  RailheadDeadLetters: {
    firing: ['railhead_station_dead_letters{station="s"} 4x90'],
    labels: { station: "s" },
    summary: "Dead letters in station s: 4.",
    quiet: [['railhead_station_dead_letters{station="s"} 4x10 0x90']],
  },
  RailheadDeadLettersDiscarded: {
    firing: ["railhead_dead_letters_discarded_total{} 0x15 1x90"],
    quiet: [["railhead_dead_letters_discarded_total{} 5x15 0x90"]],
  },
  RailheadWebhookFailing: {
    firing: ['railhead_webhook_failing{station="s",webhook="w"} 1x90'],
    labels: { station: "s", webhook: "w" },
    summary: "Webhook w of station s keeps failing.",
    quiet: [[`railhead_webhook_failing{station="s",webhook="w"} ${BLIP}`]],
  },
  RailheadRouteFailing: {
    firing: ['railhead_route_failing{station="s",route="r"} 1x90'],
    labels: { station: "s", route: "r" },
    summary: "Route r of station s is blocked.",
    quiet: [[`railhead_route_failing{station="s",route="r"} ${BLIP}`]],
  },
  RailheadMessagesRefused: {
    firing: refusing(10, 0),
    summary: "100% of published messages are rejected.",
    quiet: [refusing(4, 96), refusing(0, 0)],
  },
  RailheadTieringHeldUp: {
    firing: ['railhead_station_tiering_held_up{station="s",reason="refused"} 1x90'],
    labels: { station: "s", reason: "refused" },
    summary: "Tiering of station s is blocked: refused.",
    quiet: [['railhead_station_tiering_held_up{station="s",reason="slow"} 1x5 stale']],
  },
  RailheadBackupOverdue: {
    firing: ["railhead_backup_age_seconds{} 600x90", "railhead_backup_target_seconds{} 300x90"],
    summary: "The backup is 10m 0s old, which exceeds the recovery point objective (RPO).",
    quiet: [
      ["railhead_backup_age_seconds{} 130x90", "railhead_backup_target_seconds{} 300x90"],
      ["railhead_backup_age_seconds{} 400x2 5x90", "railhead_backup_target_seconds{} 300x90"],
    ],
  },
  RailheadOperatorDown: {
    firing: ["railhead_operator_leader{} 0x90", 'railhead_operator_leader{namespace="other"} 1x90'],
    quiet: [["railhead_operator_leader{} 1x5 0x90", 'railhead_operator_leader{instance="b"} 0x7 1x90']],
  },
  RailheadDataLost: {
    firing: ['railhead_operator_data_lost{kind="BrokerCluster"} 1x90'],
    labels: { namespace: "shop", kind: "BrokerCluster" },
    summary: "BrokerCluster resources whose data is gone: 1.",
    quiet: [['railhead_operator_data_lost{kind="BrokerCluster"} 0x90']],
  },
  RailheadResourcesNotReady: {
    firing: ['railhead_operator_resources{kind="Station",ready="False"} 2x90'],
    minute: 31,
    labels: { namespace: "shop", kind: "Station" },
    summary: "Station resources that are not Ready: 2.",
    quiet: [['railhead_operator_resources{kind="Station",ready="True"} 2x90']],
  },
};
