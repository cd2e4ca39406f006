# A Prometheus rule file, which the chart wraps in a PrometheusRule. docs/operate/monitoring.md says what to do for each alert.
# Every selector names its job, which the chart narrows to the namespaces that the release serves.
groups:
  - name: railhead-brokers
    rules:
      - alert: RailheadClusterDown
        # Pods that are gone are no targets, so it compares with the past hour.
        expr: >-
          max by (namespace, railhead_cluster) (max_over_time(up{job="railhead"}[1h]))
          unless max by (namespace, railhead_cluster) (up{job="railhead"}) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Prometheus cannot scrape any broker.
          description: Check the brokers' pods, and the network between them and Prometheus.
      - alert: RailheadNoQuorum
        expr: max by (namespace, railhead_cluster) (railhead_has_quorum{job="railhead"}) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The cluster has lost quorum.
          description: Start the missing brokers, or fix the network between them. /readyz says which are missing.
      - alert: RailheadBrokerUnreachable
        # A broker that is cut off hears nobody, so only the majority's word counts.
        expr: >-
          min by (namespace, railhead_cluster, broker) (
          railhead_broker_reachable{job="railhead"} and ignoring (broker) railhead_has_quorum{job="railhead"} == 1
          ) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Broker {{ $labels.broker }} is unreachable from the other brokers.
          description: Start the broker, or check its log. Do not restart another broker until it is back.
      - alert: RailheadNodeIsSinglePointOfFailure
        # A broker that is cut off counts all others as failed, so the lowest count holds.
        expr: min by (namespace, railhead_cluster) (railhead_single_points_of_failure{job="railhead",kind="node"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The failure of one node would cause quorum loss.
          description: "`railhead status` and the BrokerCluster's condition FaultTolerant name the node and the remedy."
      - alert: RailheadZoneIsSinglePointOfFailure
        expr: min by (namespace, railhead_cluster) (railhead_single_points_of_failure{job="railhead",kind="zone"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The failure of one zone would cause quorum loss.
          description: "`railhead status` and the BrokerCluster's condition FaultTolerant name the zone and the remedy."
      - alert: RailheadBrokerNotReady
        expr: railhead_ready{job="railhead"} == 0 or up{job="railhead"} == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is not ready, or cannot be scraped."
          description: The broker's /readyz endpoint returns the reason.
      - alert: RailheadPartitionWithoutLeader
        expr: >-
          max by (namespace, railhead_cluster) (
          railhead_replicas_without_leader{job="railhead"} and railhead_has_quorum{job="railhead"} == 1
          ) > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: A partition has no leader, so its clients wait.
          description: "`railhead status` names the partition. Start a majority of its brokers."
      - alert: RailheadUnderReplicated
        expr: sum by (namespace, railhead_cluster) (railhead_under_replicated_partitions{job="railhead"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Under-replicated partitions: {{ $value }}."
          description: railhead_replica_lag_entries shows which broker is behind. Check its disk and network.
      - alert: RailheadReplicaDamaged
        expr: railhead_replicas_with_problem{job="railhead"} > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has a replica that is corrupt or has lost quorum."
          description: "`railhead broker list` shows the problem and the fix."
      - alert: RailheadFrequentElections
        # A rolling restart moves each leadership a few times.
        expr: >-
          sum by (namespace, railhead_cluster) (increase(railhead_elections_total{job="railhead"}[15m]))
          / sum by (namespace, railhead_cluster) (railhead_replicas{job="railhead"}) > 8
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Leaders keep changing.
          description: Look for a broker that restarts, lacks CPU or has a slow disk.
      - alert: RailheadEventLoopDelayed
        expr: histogram_quantile(0.99, rate(railhead_event_loop_delay_seconds_bucket{job="railhead"}[5m])) > 0.25
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} pauses for more than 250 ms."
          description: Raise the broker's CPU or memory limit, or add brokers.
      - alert: RailheadMemoryBudgetSpent
        expr: >-
          sum without (kind, use) (railhead_memory_used_bytes{job="railhead",kind="state"})
          > 0.9 * railhead_memory_state_limit_bytes{job="railhead"}
          or sum without (use) (railhead_memory_waiting{job="railhead",use=~"input|output"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is short of memory."
          description: railhead_memory_used_bytes shows what uses the memory. Raise the brokers' memory limit, or add brokers.
      - alert: RailheadQuotaReached
        expr: >-
          max by (namespace, railhead_cluster, user, quota) (
          railhead_quota_used{job="railhead"} > 0.9 * railhead_quota_limit{job="railhead"}
          or increase(railhead_quota_refusals_total{job="railhead"}[10m]) > 0)
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "User {{ $labels.user }} is at or near its quota of {{ $labels.quota }}."
          description: railhead user quotas shows the usage. Raise the quota, or reduce the usage.
      - alert: RailheadSlackFailing
        expr: >-
          sum without (result) (increase(railhead_slack_posts_total{job="railhead",result!="sent"}[30m])) > 0
          unless sum without (result) (increase(railhead_slack_posts_total{job="railhead",result="sent"}[30m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Slack notifications are failing from {{ $labels.instance }}.
          description: The broker's log has Slack's response. Check the webhook URL, and egress to Slack.
      - alert: RailheadMetricsCapped
        expr: max by (namespace, railhead_cluster, kind) (railhead_metrics_unnamed{job="railhead"}) > 0
        for: 1h
        labels: { severity: info }
        annotations:
          summary: Not every {{ $labels.kind }} has its own metric series.
          description: Raise RAILHEAD_METRICS_MAX_STATIONS or RAILHEAD_METRICS_MAX_GROUPS, or turn this alert off.

  - name: railhead-disks
    rules:
      - alert: RailheadDiskFull
        expr: max by (namespace, railhead_cluster, broker) (railhead_broker_disk_full{job="railhead"}) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The disk of broker {{ $labels.broker }} is full.
          description: Enlarge the disk, purge a station or shorten its retention.
      - alert: RailheadDiskFilling
        expr: >-
          railhead_disk_free_bytes{job="railhead"} / railhead_disk_size_bytes{job="railhead"} < 0.15
          or (railhead_disk_free_bytes{job="railhead"} / railhead_disk_size_bytes{job="railhead"} < 0.5
          and predict_linear(railhead_disk_free_bytes{job="railhead"}[1h], 4 * 3600) < 0)
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The disk of {{ $labels.instance }} is filling, and has {{ $value | humanizePercentage }} free.
          description: railhead_station_local_bytes shows the largest stations. Enlarge the disk, or shorten their retention.
      - alert: RailheadSlowSyncs
        expr: histogram_quantile(0.99, rate(railhead_disk_sync_duration_seconds_bucket{job="railhead"}[5m])) > 0.25
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Disk syncs (fsync) on {{ $labels.instance }} take more than 250 ms.
          description: Check the volume's IOPS and throughput limits. With many busy partitions, raise UV_THREADPOOL_SIZE.
      - alert: RailheadRepeatedRepairs
        expr: round(increase(railhead_repairs_total{job="railhead"}[1d])) >= 3
        labels: { severity: warning }
        annotations:
          summary: Files on {{ $labels.instance }} keep getting corrupted.
          description: The files were repaired from other replicas, but the disk is failing. Replace the volume.

  - name: railhead-stations
    rules:
      - alert: RailheadGroupStuck
        # A new leader takes 30 seconds to find a group stuck, and that must not restart the wait.
        expr: >-
          max by (namespace, railhead_cluster, station, group, reason)
          (max_over_time(railhead_group_stuck{job="railhead"}[2m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Group {{ $labels.group }} of station {{ $labels.station }} is stuck: {{ $labels.reason }}."
          description: The console and `railhead status` give the cause and the remedy.
      - alert: RailheadGroupBehind
        expr: >-
          max by (namespace, railhead_cluster, station, group)
          (railhead_group_oldest_unacknowledged_age_seconds{job="railhead"}) > 3600
          unless on (namespace, railhead_cluster, station, group) railhead_group_stuck{job="railhead"}
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Group {{ $labels.group }} of station {{ $labels.station }} is more than an hour behind.
          description: Add consumers before retention deletes unread messages.
      - alert: RailheadMessagesMissed
        expr: >-
          time() - max by (namespace, railhead_cluster, station, group)
          (railhead_group_last_missed_timestamp_seconds{job="railhead"} > 0) < 900
        labels: { severity: critical }
        annotations:
          summary: Retention removed messages before group {{ $labels.group }} of station {{ $labels.station }} had them.
          description: "`railhead group show` shows how many. Raise the station's retention limits, or add consumers."
      - alert: RailheadDeadLetterStoreFull
        expr: sum by (namespace, railhead_cluster, station) (railhead_group_parked_messages{job="railhead"}) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The dead-letter store of station {{ $labels.station }} is full.
          description: Failed messages stay with their groups, which then stop. Fix the cause, and resend or drop dead letters.
      - alert: RailheadDeadLetters
        expr: sum by (namespace, railhead_cluster, station) (railhead_station_dead_letters{job="railhead"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Dead letters in station {{ $labels.station }}: {{ $value }}."
          description: Read the failure reasons in the dead-letter queue (DLQ), fix the cause, then resend or drop the dead letters.
      - alert: RailheadDeadLettersDiscarded
        expr: sum by (namespace, railhead_cluster) (increase(railhead_dead_letters_discarded_total{job="railhead"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Dead letters are being discarded.
          description: A full dead-letter store is discarding schema violations, or dead letters already forwarded to a dead-letter station.
      - alert: RailheadWebhookFailing
        expr: max by (namespace, railhead_cluster, station, webhook) (railhead_webhook_failing{job="railhead"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Webhook {{ $labels.webhook }} of station {{ $labels.station }} keeps failing.
          description: "`railhead webhook show` gives the cause: failed requests, a 410 or a missing key. Fix it, or pause the webhook."
      - alert: RailheadRouteFailing
        expr: max by (namespace, railhead_cluster, station, route) (railhead_route_failing{job="railhead"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Route {{ $labels.route }} of station {{ $labels.station }} is blocked.
          description: "`railhead route show` gives the cause: the owner's permissions, a destination or the function. Fix it, or pause the route."
      - alert: RailheadMessagesRefused
        expr: >-
          sum by (namespace, railhead_cluster) (rate(railhead_messages_refused_total{job="railhead"}[5m]))
          / sum by (namespace, railhead_cluster) (
          rate(railhead_messages_refused_total{job="railhead"}[5m]) + rate(railhead_messages_published_total{job="railhead"}[5m])
          ) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of published messages are rejected."
          description: The producers' errors give the cause, such as a schema violation, a missing permission, or a full station or disk.
      - alert: RailheadTieringHeldUp
        expr: >-
          max by (namespace, railhead_cluster, station, reason)
          (max_over_time(railhead_station_tiering_held_up{job="railhead"}[2m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Tiering of station {{ $labels.station }} is blocked: {{ $labels.reason }}."
          description: Messages stay on disk until they are uploaded. `railhead status` shows the bucket's error.
      - alert: RailheadBackupOverdue
        expr: >-
          min by (namespace, railhead_cluster) (railhead_backup_age_seconds{job="railhead"})
          > max by (namespace, railhead_cluster) (railhead_backup_target_seconds{job="railhead"})
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The backup is {{ $value | humanizeDuration }} old, which exceeds the recovery point objective (RPO)."
          description: A restore would lose every change since then. `railhead status` shows the cause.

  - name: railhead-operator
    rules:
      - alert: RailheadOperatorDown
        expr: absent(railhead_operator_leader{job="railhead-operator"} == 1)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: No Railhead operator is active.
          description: Brokers keep serving, but changes to resources are not applied. Check the operator's pod and its Lease.
      - alert: RailheadDataLost
        expr: sum by (namespace, kind) (railhead_operator_data_lost{job="railhead-operator"}) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.kind }} resources whose data is gone: {{ $value }}."
          description: "`kubectl get railhead --all-namespaces --output wide` says which. Restore the data, or accept the loss."
      - alert: RailheadResourcesNotReady
        expr: sum by (namespace, kind) (railhead_operator_resources{job="railhead-operator",ready!="True"}) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.kind }} resources that are not Ready: {{ $value }}."
          description: "`kubectl get railhead --all-namespaces --output wide` says which, and why."
