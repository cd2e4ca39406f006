# Generated from crds/ by `npm run generate:crds`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: webhooks.railhead.dev
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  group: railhead.dev
  scope: Namespaced
  names:
    kind: Webhook
    listKind: WebhookList
    plural: webhooks
    singular: webhook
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
        - name: Endpoint
          type: string
          jsonPath: .status.endpoint
        - name: Delivery
          type: string
          jsonPath: .status.conditions[?(@.type=="Delivering")].reason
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
                  description: The name in the broker, for names that Kubernetes does not allow. Defaults to metadata.name.
                  type: string
                  maxLength: 128
                  pattern: ^[a-z0-9]([a-z0-9_.-]*[a-z0-9])?$
                station:
                  type: string
                  maxLength: 249
                  pattern: ^[a-z0-9_]([a-z0-9_.-]*[a-z0-9_])?$
                  description: The name in the broker of the source station.
                url:
                  description: The URL to post messages to.
                  type: string
                  maxLength: 2048
                  pattern: ^https?:\/\/[^ ]+$
                urlSecret:
                  description: A Secret in this namespace with the URL. Use instead of url if the URL contains a token.
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                      description: The Secret's name.
                    key:
                      default: url
                      description: The key that holds the value.
                      type: string
                      maxLength: 253
                      pattern: ^[A-Za-z0-9_.-]+$
                  required:
                    - name
                signingSecret:
                  description: "A Secret in this namespace with the signing key: whsec_ followed by 24 to 64 bytes in base64. If omitted,
                    the operator generates a key."
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                      description: The Secret's name.
                    key:
                      default: secret
                      description: The key that holds the value.
                      type: string
                      maxLength: 253
                      pattern: ^[A-Za-z0-9_.-]+$
                  required:
                    - name
                headers:
                  description: Headers to send with every request, such as Authorization.
                  maxItems: 20
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        maxLength: 128
                        pattern: ^[!-9;-~]+$
                        description: The header's name.
                      value:
                        description: The header's value, if it is not secret.
                        type: string
                        maxLength: 4096
                      valueSecret:
                        description: "A Secret in this namespace with the header's value. It must have the label railhead.dev/webhook-header:
                          \"true\"."
                        type: object
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                            description: The Secret's name.
                          key:
                            type: string
                            maxLength: 253
                            pattern: ^[A-Za-z0-9_.-]+$
                            description: The key that holds the value.
                        required:
                          - name
                          - key
                    required:
                      - name
                start:
                  default: next
                  description: The start position. Applies only at creation.
                  type: string
                  enum:
                    - next
                    - oldest
                paused:
                  default: false
                  description: A paused webhook sends nothing, and keeps its position.
                  type: boolean
                batchSize:
                  default: 1
                  description: The maximum number of messages in one request. With 1, the body is the message's payload. With more, it is
                    a JSON object with the fields station and messages.
                  type: integer
                  minimum: 1
                  maximum: 1000
                maxInFlight:
                  default: 8
                  description: The maximum number of concurrent requests, across all partitions.
                  type: integer
                  minimum: 1
                  maximum: 256
                rateLimit:
                  description: Limits the rate of requests, across all partitions. By default there is no limit.
                  type: object
                  properties:
                    requests:
                      type: integer
                      minimum: 1
                      maximum: 1000000
                      description: The number of requests in each period. They are spaced evenly.
                    per:
                      default: 1s
                      description: The length of the period, at most 1h.
                      type: string
                      maxLength: 40
                      pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                  required:
                    - requests
                timeout:
                  default: 15s
                  description: The timeout for each request, from 100ms to 5m.
                  type: string
                  maxLength: 40
                  pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                secretOverlap:
                  default: 24h
                  description: How long requests are signed with both the old and the new secret after a rotation.
                  type: string
                  maxLength: 40
                  pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                maxDeliveries:
                  default: 15
                  description: The maximum number of attempts before a message becomes a dead letter. 0 means no limit.
                  type: integer
                  minimum: 0
                  maximum: 1000000
                backoff:
                  default:
                    - 1s
                    - 5s
                    - 30s
                    - 2m
                    - 10m
                    - 30m
                    - 1h
                    - 3h
                  description: The delays before the second, third and later attempts. The last delay repeats.
                  minItems: 1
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
                exemptSecrets:
                  description: The Secrets that this resource used before the label railhead.dev/secret-for was required. They need no
                    label.
                  type: array
                  items:
                    type: string
                station:
                  description: The source station.
                  type: string
                endpoint:
                  description: The URL, without its path and query.
                  type: string
                secret:
                  description: The Secret with the key that the endpoint uses to verify request signatures.
                  type: string
          required:
            - spec
          description: Posts a station's messages to a URL. Deleting the resource deletes the webhook and its position.
          x-kubernetes-validations:
            - rule: "!has(self.spec.clusterNamespace) || has(self.spec.cluster)"
              message: is required with clusterNamespace
              fieldPath: .spec.cluster
            - rule: has(self.spec.url) != has(self.spec.urlSecret)
              message: give either url or urlSecret
              fieldPath: .spec.url
            - rule: "!has(self.spec.headers) || self.spec.headers.all(h, has(h.value) != has(h.valueSecret))"
              message: give each header either value or valueSecret
              fieldPath: .spec.headers
            - rule: "!has(oldSelf.status) || !has(oldSelf.status.station) || self.spec.station == oldSelf.spec.station ||
                self.spec.station == oldSelf.status.station"
              message: a webhook's station cannot change; create a new resource instead
              fieldPath: .spec.station
