# Generated from crds/ by `npm run generate:crds`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: stations.railhead.dev
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  group: railhead.dev
  scope: Namespaced
  names:
    kind: Station
    listKind: StationList
    plural: stations
    singular: station
    categories:
      - railhead
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Cluster
          type: string
          jsonPath: .status.cluster
        - name: Partitions
          type: integer
          jsonPath: .status.partitions
        - name: Replicas
          type: integer
          jsonPath: .status.replicas
        - name: Schema
          type: string
          jsonPath: .spec.schema
        - name: Tiering
          type: string
          jsonPath: .status.conditions[?(@.type=="Tiering")].reason
        - name: Storage
          type: string
          jsonPath: .status.storage
          priority: 1
        - name: Max-age
          type: string
          jsonPath: .spec.retention.maxAge
          priority: 1
        - name: On-delete
          type: string
          jsonPath: .spec.deletionPolicy
          priority: 1
        - name: Broker-name
          type: string
          jsonPath: .status.brokerName
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            apiVersion:
              description: The group and version of this resource.
              type: string
            kind:
              description: The kind of this resource.
              type: string
            metadata:
              type: object
              properties:
                name:
                  type: string
                  maxLength: 128
                  pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
            spec:
              description: The desired state.
              default: {}
              type: object
              properties:
                cluster:
                  description: The BrokerCluster that this resource belongs to. Optional if the namespace has only one.
                  type: string
                  maxLength: 40
                  pattern: ^[a-z]([a-z0-9-]*[a-z0-9])?$
                clusterNamespace:
                  description: The BrokerCluster's namespace, if it differs from this resource's. The cluster must allow this namespace in
                    spec.teams. Names in this spec then get the prefix NAMESPACE followed by a dot.
                  type: string
                  maxLength: 63
                  pattern: ^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$
                name:
                  description: The name in the broker, for names that Kubernetes does not allow. Defaults to metadata.name.
                  type: string
                  maxLength: 249
                  pattern: ^[a-z0-9_]([a-z0-9_.-]*[a-z0-9_])?$
                partitions:
                  default: 1
                  description: The number of partitions. It can be increased but not decreased.
                  type: integer
                  minimum: 1
                  maximum: 1000
                replicas:
                  description: "The number of brokers that store each partition: 1, 3 or 5. It can be changed while the station is in use.
                    The default is 3, or 1 in a cluster of fewer than 3 brokers. If omitted, a new object gets the
                    default and an existing one keeps its value."
                  type: integer
                  minimum: 1
                storage:
                  default: disk
                  description: "When a publish is acknowledged: after a majority of replicas has fsynced it (disk), or has written it
                    without waiting for fsync (memory). Cannot be changed."
                  type: string
                  enum:
                    - disk
                    - memory
                keyHash:
                  description: The hash that maps a key to a partition. murmur3 (the default) matches the Memphis SDKs, and murmur2
                    matches Kafka's Java client. Cannot be changed. If omitted, a new object gets the default and an
                    existing one keeps its value.
                  type: string
                  enum:
                    - murmur3
                    - murmur2
                retention:
                  description: When messages expire. The first limit that is reached applies. By default messages never expire. If
                    omitted, a new object gets the default and an existing one keeps its value.
                  type: object
                  properties:
                    maxAge:
                      description: "Messages expire at this age. A duration, such as 90s, 12h or 7d. If omitted: no limit."
                      type: string
                      maxLength: 40
                      pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                    maxMessages:
                      description: "The maximum number of messages in each partition. If omitted: no limit."
                      type: integer
                      minimum: 1
                    maxBytes:
                      description: "The maximum size of the messages in each partition. A size, such as 512Mi or 5Gi. If omitted: no limit."
                      x-kubernetes-int-or-string: true
                      minimum: 0
                      pattern: ^[0-9]{1,15}(\.[0-9]{1,3})?([kMGT]B?|[KMGT]iB?|K?B)?$
                    untilAcked:
                      description: A message also expires once every consumer group has acknowledged it.
                      type: boolean
                    minAge:
                      description: With untilAcked, acknowledged messages are kept until they reach this age. A duration, such as 90s, 12h or
                        7d.
                      type: string
                      maxLength: 40
                      pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                compaction:
                  description: Keeps only the newest messages of each key or subject. Partitions cannot be added to a compacted station.
                    If omitted, a new object gets the default and an existing one keeps its value.
                  type: object
                  properties:
                    by:
                      default: none
                      description: Whether a new message supersedes older messages with the same key or with the same subject.
                      type: string
                      enum:
                        - none
                        - key
                        - subject
                    keep:
                      default: 1
                      description: The number of messages to keep for each key or subject. 0 keeps all messages and only indexes them.
                      type: integer
                      minimum: 0
                      maximum: 10000
                    minLag:
                      description: A superseded message stays readable until the messages that replace it are this old. A duration, such as
                        90s, 12h or 7d.
                      type: string
                      maxLength: 40
                      pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                    tombstone:
                      default: 1d
                      description: Tombstones are deleted at this age, together with the older messages of their key or subject.
                      type: string
                      maxLength: 40
                      pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                stream:
                  description: Options of NATS JetStream streams. They apply to clients of every protocol. If omitted, a new object gets
                    the default and an existing one keeps its value.
                  type: object
                  properties:
                    workQueue:
                      description: Deletes a message once one group has acknowledged or dead-lettered it. No two groups may consume the same
                        subject. Cannot be changed.
                      type: boolean
                    maxGroups:
                      description: "The maximum number of consumer groups on the station. If omitted: only the general limit."
                      type: integer
                      minimum: 1
                    firstSequence:
                      description: "The sequence of the first message in the first partition. Cannot be changed. If omitted: sequence 1."
                      type: integer
                      minimum: 1
                      maximum: 999999999999
                    discardNewPerKey:
                      description: Rejects a new message with StationFull if its key or subject already has compaction.keep messages.
                      type: boolean
                    allowRollups:
                      description: Lets a publisher replace all earlier messages of a subject or of the partition. Requires compaction.
                      type: boolean
                    allowMessageTtl:
                      description: Lets a publisher set a time to live after which the message is deleted. Cannot be turned off.
                      type: boolean
                    deleteMarker:
                      description: "When the last message of a subject expires, an empty marker message is stored and kept for this long.
                        Requires compaction by subject. A duration, such as 90s, 12h or 7d. If omitted: no markers."
                      type: string
                      maxLength: 40
                      pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                    denyDelete:
                      description: Forbids deleting individual messages. Cannot be turned off.
                      type: boolean
                    denyPurge:
                      description: Forbids purging the station. Cannot be turned off.
                      type: boolean
                    sealed:
                      description: "Makes the station read-only: no message is added or deleted. Cannot be turned off."
                      type: boolean
                    transformFrom:
                      description: "The subjects that transformTo applies to. Wildcards are allowed. If omitted: every subject."
                      type: string
                      minLength: 1
                      maxLength: 1024
                    transformTo:
                      description: "A template for the subject under which a message is stored, such as orders.{{wildcard(1)}}. If omitted:
                        none."
                      type: string
                      minLength: 1
                      maxLength: 1024
                    compressed:
                      description: Compresses new messages on disk and between brokers.
                      type: boolean
                discard:
                  description: "What happens at retention's maxMessages or maxBytes: old (the default) deletes the oldest message, and new
                    rejects the new message with StationFull. If omitted, a new object gets the default and an existing
                    one keeps its value."
                  type: string
                  enum:
                    - old
                    - new
                maxMessageSize:
                  description: "The maximum size of a message, including its headers: up to 64Mi. The default for a new station is 8Mi. A
                    station created by release 0.1 has no value here and accepts 1Mi. A size, such as 512Mi or 5Gi. If
                    omitted, a new object gets the default and an existing one keeps its value."
                  x-kubernetes-int-or-string: true
                  minimum: 0
                  pattern: ^[0-9]{1,15}(\.[0-9]{1,3})?([kMGT]B?|[KMGT]iB?|K?B)?$
                idempotencyWindow:
                  default: 2m
                  description: "The deduplication window: how long a message id is remembered in order to drop duplicates. At most 24h."
                  type: string
                  maxLength: 40
                  pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                subjects:
                  description: The NATS subjects whose messages the station stores. Wildcards are allowed. The subjects of two stations
                    must not overlap. By default there are none. If omitted, a new object gets the default and an
                    existing one keeps its value.
                  maxItems: 32
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 1024
                kafkaTopic:
                  description: The topic name that Kafka clients use, if it contains upper-case letters. If omitted, a new object gets the
                    default and an existing one keeps its value.
                  type: string
                  maxLength: 249
                  pattern: ^[a-zA-Z0-9_.-]{1,249}$
                schema:
                  description: "The schema that every message is validated against, by its name in the broker. If omitted: none."
                  type: string
                  maxLength: 128
                  pattern: ^[a-z0-9]([a-z0-9_.-]*[a-z0-9])?$
                schemaMode:
                  default: enforce
                  description: Whether a message that fails schema validation is rejected (enforce), or stored and counted (observe).
                  type: string
                  enum:
                    - enforce
                    - observe
                deadLetter:
                  description: "The dead-letter queue (DLQ): which failed messages it keeps, for how long, and where it copies them."
                  default: {}
                  type: object
                  properties:
                    undelivered:
                      default: true
                      description: Creates a dead letter when a message reaches the delivery limit or a consumer terminates it.
                      type: boolean
                    schemaViolations:
                      default: true
                      description: Creates a dead letter when a message fails schema validation.
                      type: boolean
                    station:
                      description: "A station that receives a copy of each dead letter, by its name in the broker. It is created if it does
                        not exist. If omitted: none."
                      type: string
                      maxLength: 249
                      pattern: ^[a-z0-9_]([a-z0-9_.-]*[a-z0-9_])?$
                    maxAge:
                      description: "Dead letters are deleted at this age. A duration, such as 90s, 12h or 7d. If omitted: never."
                      type: string
                      maxLength: 40
                      pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                tiering:
                  description: "Tiered storage: keeps expired messages readable in an S3 bucket."
                  default: {}
                  type: object
                  properties:
                    enabled:
                      default: false
                      description: Moves expired messages to the cluster's S3 bucket. If the cluster has no bucket, they stay on the brokers.
                      type: boolean
                    maxAge:
                      description: "Messages are deleted from the bucket at this age, provided that they have also expired on the brokers. A
                        duration, such as 90s, 12h or 7d. If omitted: never."
                      type: string
                      maxLength: 40
                      pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                    uploadAfter:
                      description: "Messages are uploaded at this age even if they have not expired. This limits how much a restore can lose.
                        A duration, such as 90s, 12h or 7d. If omitted: when it expires."
                      type: string
                      maxLength: 40
                      pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                    export:
                      description: "Also exports uploaded messages for other programs, as Parquet or in Memphis's JSON format. If omitted:
                        none."
                      type: string
                      enum:
                        - none
                        - parquet
                        - memphis
                restoreFrom:
                  description: If the station does not exist, restores it from this archive in the cluster's bucket instead of creating it
                    empty. Use a station name, or NAME/ID if the bucket has several archives with that name.
                  type: string
                  maxLength: 377
                  pattern: ^[a-z0-9_]([a-z0-9_.-]*[a-z0-9_])?(\/[A-Za-z0-9_-]+)?$
                acceptLossOf:
                  description: Accepts the loss of the station with this status.stationId. The operator recreates the station empty, or
                    adopts a station that has replaced it. Has no effect on a later loss.
                  type: string
                  minLength: 1
                  maxLength: 253
                deletionPolicy:
                  default: Retain
                  description: With Retain, deleting this resource keeps the station and its messages. With Delete, they are deleted.
                  type: string
                  enum:
                    - Retain
                    - Delete
              x-kubernetes-validations:
                - rule: "has(self.name) ? has(oldSelf.name) && self.name == oldSelf.name : !has(oldSelf.name)"
                  message: spec.name cannot change; create a new resource instead
                - rule: "!has(oldSelf.cluster) || (has(self.cluster) && self.cluster == oldSelf.cluster)"
                  message: spec.cluster cannot change once it is set; create a new resource instead
                - rule: "!has(oldSelf.clusterNamespace) || (has(self.clusterNamespace) && self.clusterNamespace ==
                    oldSelf.clusterNamespace)"
                  message: spec.clusterNamespace cannot change once it is set; create a new resource instead
            status:
              default:
                observedGeneration: -1
              description: The state that the operator last observed.
              type: object
              properties:
                observedGeneration:
                  description: The metadata.generation that the operator last acted on.
                  type: integer
                conditions:
                  description: Ready is True once the operator has seen that the spec is in effect.
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: The condition's type, such as Ready.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether the condition is met.
                      reason:
                        type: string
                        description: A machine-readable cause.
                      message:
                        type: string
                        description: A human-readable cause and remedy.
                      observedGeneration:
                        type: integer
                        description: The metadata.generation that the condition is based on.
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When the status last changed.
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                cluster:
                  description: The BrokerCluster that this resource belongs to, as NAMESPACE/NAME if it is in another namespace.
                  type: string
                brokerName:
                  description: The name in the broker, if it differs from metadata.name.
                  type: string
                stationId:
                  description: An id that distinguishes this station from earlier or later stations with the same name.
                  type: string
                clusterId:
                  description: The status.clusterId of the cluster in which the station was last seen.
                  type: string
                partitions:
                  description: The current number of partitions.
                  type: integer
                replicas:
                  description: The number of brokers that hold each partition.
                  type: integer
                storage:
                  description: The current storage type.
                  type: string
                restoredFrom:
                  description: The archive that the station was restored from, as NAME/ID.
                  type: string
          description: A partitioned, replicated log of messages.
          x-kubernetes-validations:
            - rule: "!has(self.spec.clusterNamespace) || has(self.spec.cluster)"
              message: is required with clusterNamespace
              fieldPath: .spec.cluster
            - rule: "!has(self.spec.replicas) || self.spec.replicas in [1,3,5]"
              message: must be 1, 3 or 5
              fieldPath: .spec.replicas
            - rule: "self.spec.idempotencyWindow.contains('d') || self.spec.idempotencyWindow.contains('w') ?
                self.spec.idempotencyWindow.matches('^((0([.][0-9]+)?|1([.]0+)?)d|0([.](0[0-9]*|1([0-3][0-9]?|4[0-2]?)?\
                ))?w)$') : duration(self.spec.idempotencyWindow) <= duration('24h')"
              message: must be at most 24h, and not combine d or w with other units
              fieldPath: .spec.idempotencyWindow
            - rule: "!has(self.spec.deadLetter.station) || self.spec.deadLetter.station != (has(self.spec.name) ? self.spec.name :
                self.metadata.name)"
              message: a station cannot take its own dead letters; name another
              fieldPath: .spec.deadLetter.station
            - rule: "!has(oldSelf.status) || !has(oldSelf.status.partitions) || self.spec.partitions >= oldSelf.spec.partitions ||
                self.spec.partitions >= oldSelf.status.partitions"
              message: cannot be fewer than the station has, since that would lose messages
              fieldPath: .spec.partitions
            - rule: "!has(oldSelf.status) || !has(oldSelf.status.storage) || self.spec.storage == oldSelf.spec.storage ||
                self.spec.storage == oldSelf.status.storage"
              message: cannot change; use a station of another name
              fieldPath: .spec.storage
