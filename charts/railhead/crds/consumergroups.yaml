# Generated from crds/ by `npm run generate:crds`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: consumergroups.railhead.dev
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  group: railhead.dev
  scope: Namespaced
  names:
    kind: ConsumerGroup
    listKind: ConsumerGroupList
    plural: consumergroups
    singular: consumergroup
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
        - name: Station
          type: string
          jsonPath: .spec.station
        - name: Lag
          type: integer
          jsonPath: .status.lag
        - name: State
          type: string
          jsonPath: .status.state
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
                  description: "The group's name in the broker. Defaults to metadata.name. For a Kafka group, use kafka: followed by the
                    group id."
                  type: string
                  maxLength: 128
                  pattern: ^[a-z0-9]([a-z0-9_.-]*[a-z0-9])?$|^kafka:[A-Za-z0-9_.%~-]{0,122}$
                station:
                  type: string
                  maxLength: 249
                  pattern: ^[a-z0-9_]([a-z0-9_.-]*[a-z0-9_])?$
                  description: The name in the broker of the station to consume.
                start:
                  description: The group's start position. Applies only when the group is created. Defaults to oldest.
                  type: string
                  enum:
                    - oldest
                    - next
                startTime:
                  description: Starts at the first message stored at or after this time. Use instead of start.
                  type: string
                  pattern: ^(?:(?:\d\d[2468][048]|\d\d[13579][26]|\d\d0[48]|[02468][048]00|[13579][26]00)-02-29|\d{4}-(?:(?:0[13578]|1[02])-(?:0[1-9]|[12]\d|3[01])|(?:0[469]|11)-(?:0[1-9]|[12]\d|30)|(?:02)-(?:0[1-9]|1\d|2[0-8])))T(?:(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d+)?(?:Z|([+-](?:[01]\d|2[0-3]):[0-5]\d)))$|^(?:(?:\d\d[2468][048]|\d\d[13579][26]|\d\d0[48]|[02468][048]00|[13579][26]00)-02-29|\d{4}-(?:(?:0[13578]|1[02])-(?:0[1-9]|[12]\d|3[01])|(?:0[469]|11)-(?:0[1-9]|[12]\d|30)|(?:02)-(?:0[1-9]|1\d|2[0-8])))$
                ackWait:
                  default: 30s
                  description: "The ack timeout: a delivered message that is not acknowledged within this time is redelivered."
                  type: string
                  maxLength: 40
                  pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                maxDeliveries:
                  description: "The maximum number of deliveries of a message, including the first. After that the message becomes a dead
                    letter. If omitted: no limit."
                  type: integer
                  minimum: 1
                sharedWith:
                  description: The users that may consume as this group, in addition to users with write permission on its station. *
                    matches any text. Defaults to the first reader to join. If omitted, a new object gets the default
                    and an existing one keeps its value.
                  minItems: 1
                  maxItems: 32
                  type: array
                  items:
                    type: string
                    pattern: ^[a-z0-9_.*-]{1,128}$
                backoff:
                  description: The delays before the second, third and later deliveries of a message. The last delay repeats. They apply
                    after an ack timeout, and after a nack that specifies no delay.
                  maxItems: 32
                  type: array
                  items:
                    type: string
                    maxLength: 40
                    pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                redrive:
                  description: Resends dead letters to the group automatically. By default they stay until a user resends them.
                  type: object
                  properties:
                    after:
                      type: string
                      maxLength: 40
                      pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                      description: How long a dead letter waits before it is resent. A duration, such as 90s, 12h or 7d.
                    maxRounds:
                      type: integer
                      minimum: 1
                      maximum: 1000
                      description: The maximum number of times that a dead letter is resent automatically.
                  required:
                    - after
                    - maxRounds
                orderBy:
                  description: "The name of a header. Messages with the same value in this header are delivered one at a time, in order.
                    If omitted: no ordering by header."
                  type: string
                  maxLength: 128
                  pattern: ^[!-9;-~]+$
                headerFilter:
                  description: The group receives only messages that have all of these headers with matching values.
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        maxLength: 128
                        pattern: ^[!-9;-~]+$
                        description: The header's name.
                      pattern:
                        type: string
                        maxLength: 256
                        description: The value to match. * matches any text.
                    required:
                      - name
                      - pattern
                deletionPolicy:
                  default: Retain
                  description: With Retain, deleting this resource keeps the group and its position. With Delete, the group is deleted
                    once no consumer pulls.
                  type: string
                  enum:
                    - Retain
                    - Delete
              required:
                - station
              x-kubernetes-validations:
                - rule: "has(self.name) ? has(oldSelf.name) && self.name == oldSelf.name : !has(oldSelf.name)"
                  message: spec.name cannot change; create a new resource instead
                - rule: "!has(oldSelf.cluster) || (has(self.cluster) && self.cluster == oldSelf.cluster)"
                  message: spec.cluster cannot change once it is set; create a new resource instead
                - rule: "!has(oldSelf.clusterNamespace) || (has(self.clusterNamespace) && self.clusterNamespace ==
                    oldSelf.clusterNamespace)"
                  message: spec.clusterNamespace cannot change once it is set; create a new resource instead
              description: The desired state.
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
                station:
                  description: The station that the group consumes.
                  type: string
                lag:
                  description: The number of messages that the group has not finished processing, including delivered ones.
                  type: integer
                state:
                  description: "idle, flowing, or the reason the group is stuck: noConsumer, blocked, failing or silent."
                  type: string
                measuredAt:
                  description: When lag and state were last updated.
                  type: string
          required:
            - spec
          description: "A consumer group: a position in a station that consumers share, and its delivery settings."
          x-kubernetes-validations:
            - rule: "!has(self.spec.clusterNamespace) || has(self.spec.cluster)"
              message: is required with clusterNamespace
              fieldPath: .spec.cluster
            - rule: "!has(self.spec.start) || !has(self.spec.startTime)"
              message: give either start or startTime
              fieldPath: .spec.startTime
            - rule: "!has(oldSelf.status) || !has(oldSelf.status.station) || self.spec.station == oldSelf.spec.station ||
                self.spec.station == oldSelf.status.station"
              message: a group's station cannot change; create a new resource instead
              fieldPath: .spec.station
