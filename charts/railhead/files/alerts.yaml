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
          summary: No broker answers Prometheus.
          description: Look at the brokers' pods, and at the network between them and Prometheus.
      - alert: RailheadNoQuorum
        expr: max by (namespace, railhead_cluster) (railhead_has_quorum{job="railhead"}) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No majority of the brokers has a leader.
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
          summary: Broker {{ $labels.broker }} does not answer the others.
          description: Start it, or look at its log. Restart no other broker meanwhile.
      - alert: RailheadNodeIsSinglePointOfFailure
        # A broker that is cut off counts all others as failed, so the lowest count holds.
        expr: min by (namespace, railhead_cluster) (railhead_single_points_of_failure{job="railhead",kind="node"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The failure of one node would cost a majority.
          description: "`railhead status` and the BrokerCluster's condition FaultTolerant name the node and the remedy."
      - alert: RailheadZoneIsSinglePointOfFailure
        expr: min by (namespace, railhead_cluster) (railhead_single_points_of_failure{job="railhead",kind="zone"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The failure of one zone would cost a majority.
          description: "`railhead status` and the BrokerCluster's condition FaultTolerant name the zone and the remedy."
      - alert: RailheadBrokerNotReady
        expr: railhead_ready{job="railhead"} == 0 or up{job="railhead"} == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is not ready, or cannot be scraped."
          description: Its /readyz gives the reason.
      - alert: RailheadPartitionWithoutLeader
        expr: >-
          max by (namespace, railhead_cluster) (
          railhead_replicas_without_leader{job="railhead"} and railhead_has_quorum{job="railhead"} == 1
          ) > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: A partition has no leader, so its clients wait.
          description: "`railhead status` names it. Start a majority of its brokers."
      - alert: RailheadUnderReplicated
        expr: sum by (namespace, railhead_cluster) (railhead_under_replicated_partitions{job="railhead"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Partitions with a replica that is behind: {{ $value }}."
          description: railhead_replica_lag_entries shows the broker. Look at its disk and network.
      - alert: RailheadReplicaDamaged
        expr: railhead_replicas_with_problem{job="railhead"} > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has a replica that it cannot repair."
          description: "`railhead broker list` says what is wrong, and what to do."
      - alert: RailheadFrequentElections
        # A rolling restart moves each leadership a few times.
        expr: >-
          sum by (namespace, railhead_cluster) (increase(railhead_elections_total{job="railhead"}[15m]))
          / sum by (namespace, railhead_cluster) (railhead_replicas{job="railhead"}) > 8
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Leaders keep changing.
          description: Look for a broker that restarts, is short of processor time or has a slow disk.
      - alert: RailheadEventLoopDelayed
        expr: histogram_quantile(0.99, rate(railhead_event_loop_delay_seconds_bucket{job="railhead"}[5m])) > 0.25
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} pauses for more than 250 ms."
          description: Give it more processor time or memory, or add brokers.
      - alert: RailheadMemoryBudgetSpent
        expr: >-
          sum without (kind, use) (railhead_memory_used_bytes{job="railhead",kind="state"})
          > 0.9 * railhead_memory_state_limit_bytes{job="railhead"}
          or sum without (use) (railhead_memory_waiting{job="railhead",use=~"input|output"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is short of memory."
          description: railhead_memory_used_bytes shows what holds it. Raise the brokers' memory limit, or add brokers.
      - alert: RailheadQuotaReached
        expr: >-
          max by (namespace, railhead_cluster, user, quota) (
          railhead_quota_used{job="railhead"} > 0.9 * railhead_quota_limit{job="railhead"}
          or increase(railhead_quota_refusals_total{job="railhead"}[10m]) > 0)
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "User {{ $labels.user }} is at or near its quota of {{ $labels.quota }}."
          description: railhead user quotas shows the usage. Raise the quota, or have the user free some.
      - alert: RailheadSlackFailing
        expr: >-
          sum without (result) (increase(railhead_slack_posts_total{job="railhead",result!="sent"}[30m])) > 0
          unless sum without (result) (increase(railhead_slack_posts_total{job="railhead",result="sent"}[30m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Slack takes no notifications from {{ $labels.instance }}.
          description: The broker's log has Slack's answer. Check the webhook, and the way out to Slack.
      - alert: RailheadMetricsCapped
        expr: max by (namespace, railhead_cluster, kind) (railhead_metrics_unnamed{job="railhead"}) > 0
        for: 1h
        labels: { severity: info }
        annotations:
          summary: Not every {{ $labels.kind }} has series of its own.
          description: Raise RAILHEAD_METRICS_MAX_STATIONS or RAILHEAD_METRICS_MAX_GROUPS, or turn this alert off.

  - name: railhead-disks
    rules:
      - alert: RailheadDiskFull
        expr: max by (namespace, railhead_cluster, broker) (railhead_broker_disk_full{job="railhead"}) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The disk of broker {{ $labels.broker }} is full.
          description: Enlarge it, purge a station or shorten a retention.
      - alert: RailheadDiskFilling
        expr: >-
          railhead_disk_free_bytes{job="railhead"} / railhead_disk_size_bytes{job="railhead"} < 0.15
          or (railhead_disk_free_bytes{job="railhead"} / railhead_disk_size_bytes{job="railhead"} < 0.5
          and predict_linear(railhead_disk_free_bytes{job="railhead"}[1h], 4 * 3600) < 0)
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The disk of {{ $labels.instance }} is filling, and has {{ $value | humanizePercentage }} free.
          description: railhead_station_local_bytes shows the largest stations. Enlarge it, or shorten a retention.
      - alert: RailheadSlowSyncs
        expr: histogram_quantile(0.99, rate(railhead_disk_sync_duration_seconds_bucket{job="railhead"}[5m])) > 0.25
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Syncs on {{ $labels.instance }} take more than 250 ms.
          description: Look at the volume's limits. With many busy partitions, raise UV_THREADPOOL_SIZE.
      - alert: RailheadRepeatedRepairs
        expr: round(increase(railhead_repairs_total{job="railhead"}[1d])) >= 3
        labels: { severity: warning }
        annotations:
          summary: Files on {{ $labels.instance }} keep getting corrupted.
          description: They have been repaired from the other brokers. Replace the volume.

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
          description: Add consumers, before retention removes what they have not read.
      - alert: RailheadMessagesMissed
        expr: >-
          time() - max by (namespace, railhead_cluster, station, group)
          (railhead_group_last_missed_timestamp_seconds{job="railhead"} > 0) < 900
        labels: { severity: critical }
        annotations:
          summary: Retention removed messages before group {{ $labels.group }} of station {{ $labels.station }} had them.
          description: "`railhead group show` says how many. Raise the station's limits, or make the group keep up."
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
          description: Fix the cause that they give, then resend or drop the dead letters.
      - alert: RailheadDeadLettersDiscarded
        expr: sum by (namespace, railhead_cluster) (increase(railhead_dead_letters_discarded_total{job="railhead"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Dead letters are being discarded.
          description: A full store is giving up schema violations, or dead letters that its dead-letter station has.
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
          summary: Route {{ $labels.route }} of station {{ $labels.station }} is held up.
          description: "`railhead route show` gives the cause: its owner's rights, a destination or its function. Fix it, or pause the route."
      - alert: RailheadMessagesRefused
        expr: >-
          sum by (namespace, railhead_cluster) (rate(railhead_messages_refused_total{job="railhead"}[5m]))
          / sum by (namespace, railhead_cluster) (
          rate(railhead_messages_refused_total{job="railhead"}[5m]) + rate(railhead_messages_published_total{job="railhead"}[5m])
          ) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the messages are refused."
          description: The producers' errors give the cause, such as a schema, a right, or a full station or disk.
      - alert: RailheadTieringHeldUp
        expr: >-
          max by (namespace, railhead_cluster, station, reason)
          (max_over_time(railhead_station_tiering_held_up{job="railhead"}[2m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The tiering of station {{ $labels.station }} is held up: {{ $labels.reason }}."
          description: Its messages stay on disk meanwhile. `railhead status` has the bucket's answer.
      - alert: RailheadBackupOverdue
        expr: >-
          min by (namespace, railhead_cluster) (railhead_backup_age_seconds{job="railhead"})
          > max by (namespace, railhead_cluster) (railhead_backup_target_seconds{job="railhead"})
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The backup is {{ $value | humanizeDuration }} old, which is past its recovery point."
          description: A total loss would cost every change since. `railhead status` says what holds it up.

  - name: railhead-operator
    rules:
      - alert: RailheadOperatorDown
        expr: absent(railhead_operator_leader{job="railhead-operator"} == 1)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: No Railhead operator acts.
          description: Brokers go on serving, but changes to resources wait. Look at the operator's pod and its Lease.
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
