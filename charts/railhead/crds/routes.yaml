# Generated from crds/ by `npm run generate:crds`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: routes.railhead.dev
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  group: railhead.dev
  scope: Namespaced
  names:
    kind: Route
    listKind: RouteList
    plural: routes
    singular: route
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
        - name: To
          type: string
          jsonPath: .spec.to
        - name: Routing
          type: string
          jsonPath: .status.conditions[?(@.type=="Routing")].reason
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
                  description: The BrokerCluster that holds it. May be left out where that is the only one of this namespace.
                  type: string
                  maxLength: 40
                  pattern: ^[a-z]([a-z0-9-]*[a-z0-9])?$
                clusterNamespace:
                  description: The cluster's namespace, if that is another. The cluster must allow this one in spec.teams, and the names
                    in this spec then get this namespace's name and a dot as their prefix.
                  type: string
                  maxLength: 63
                  pattern: ^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$
                name:
                  description: Its name in the broker, where that is not a legal Kubernetes name. Defaults to metadata.name.
                  type: string
                  maxLength: 128
                  pattern: ^[a-z0-9]([a-z0-9_.-]*[a-z0-9])?$
                station:
                  type: string
                  maxLength: 249
                  pattern: ^[a-z0-9_]([a-z0-9_.-]*[a-z0-9_])?$
                  description: The station to read, by its name in the broker.
                to:
                  maxItems: 32
                  type: array
                  items:
                    type: string
                    maxLength: 249
                    pattern: ^[a-z0-9_.*-]+$
                  description: The destination stations. In a name, * matches any text. Messages go to the first destination unless
                    selectStation or the function selects another.
                filter:
                  description: "A CEL expression. A message is routed only if the expression is true. Left out: every message."
                  type: string
                  maxLength: 4096
                selectStation:
                  description: "A CEL expression that returns the name of the station to write to. The station must be one of the
                    destinations. Left out: the first destination."
                  type: string
                  maxLength: 4096
                setPayload:
                  description: "A CEL expression that returns the new payload. Strings and bytes are stored unchanged, and other values as
                    JSON. Left out: the same bytes."
                  type: string
                  maxLength: 4096
                setHeaders:
                  description: "A CEL expression that returns a map of headers to set. A null value removes the header. Left out: the same
                    headers."
                  type: string
                  maxLength: 4096
                paused:
                  default: false
                  description: A paused route writes nothing, and keeps its position.
                  type: boolean
                owner:
                  description: "The user whose rights it reads and writes with. Left out: whoever applies it, which for the operator is
                    root."
                  type: string
                  maxLength: 128
                  pattern: ^[a-z0-9]([a-z0-9_.-]*[a-z0-9])?$
                start:
                  default: next
                  description: The message that it begins with when it is made. A later change has no effect.
                  type: string
                  enum:
                    - next
                    - oldest
                function:
                  description: An HTTP endpoint that is posted the messages which pass the filter, and answers with what to write.
                  type: object
                  properties:
                    url:
                      description: Where to post the messages.
                      type: string
                      maxLength: 2048
                      pattern: ^https?:\/\/[^ ]+$
                    urlSecret:
                      description: "In place of url, for one that holds a token: a Secret in this namespace with the URL."
                      type: object
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                          description: The Secret's name.
                        key:
                          default: url
                          description: The key that holds it.
                          type: string
                          maxLength: 253
                          pattern: ^[A-Za-z0-9_.-]+$
                      required:
                        - name
                    signingSecret:
                      description: "A Secret in this namespace with whsec_ and 24 to 64 bytes in base64. Left out: the operator makes one."
                      type: object
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                          description: The Secret's name.
                        key:
                          default: secret
                          description: The key that holds it.
                          type: string
                          maxLength: 253
                          pattern: ^[A-Za-z0-9_.-]+$
                      required:
                        - name
                    headers:
                      description: Sent with every request, such as Authorization.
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
                            description: Its value, if that is no secret.
                            type: string
                            maxLength: 4096
                          valueSecret:
                            description: 'A Secret in this namespace with its value. It must have the label railhead.dev/webhook-header: "true".'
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
                                description: The key that holds it.
                            required:
                              - name
                              - key
                        required:
                          - name
                    batchSize:
                      default: 100
                      description: The maximum number of messages in one request to the function.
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
                      description: Limits the rate of requests to the function, across all partitions. By default there is no limit.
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
                      default: 1d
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
                  x-kubernetes-validations:
                    - rule: has(self.url) != has(self.urlSecret)
                      message: give either url or urlSecret
                    - rule: "!has(self.headers) || self.headers.all(h, has(h.value) != has(h.valueSecret))"
                      message: give each header either value or valueSecret
              required:
                - station
                - to
              x-kubernetes-validations:
                - rule: "has(self.name) ? has(oldSelf.name) && self.name == oldSelf.name : !has(oldSelf.name)"
                  message: spec.name cannot change; make a new resource instead
                - rule: "!has(oldSelf.cluster) || (has(self.cluster) && self.cluster == oldSelf.cluster)"
                  message: spec.cluster cannot change once it is set; make a new resource instead
                - rule: "!has(oldSelf.clusterNamespace) || (has(self.clusterNamespace) && self.clusterNamespace ==
                    oldSelf.clusterNamespace)"
                  message: spec.clusterNamespace cannot change once it is set; make a new resource instead
              description: What is wanted.
            status:
              default:
                observedGeneration: -1
              description: What the operator last saw.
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
                        description: What the condition is about.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        description: The cause, as one word for programs.
                      message:
                        type: string
                        description: The cause and the remedy, for people.
                      observedGeneration:
                        type: integer
                        description: The metadata.generation that it was judged for.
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
                  description: The BrokerCluster that holds it, as NAMESPACE/NAME if that is elsewhere.
                  type: string
                brokerName:
                  description: Its name in the broker, where that is not metadata.name.
                  type: string
                exemptSecrets:
                  description: The Secrets that it named before the label railhead.dev/secret-for was needed, and may go on using without.
                  type: array
                  items:
                    type: string
                station:
                  description: The station that the broker reads.
                  type: string
                endpoint:
                  description: Its function's URL without the path and the query.
                  type: string
                secret:
                  description: The Secret with which its function can verify the requests.
                  type: string
          required:
            - spec
          description: Reads one station and writes to others. Deleting the resource removes it from the broker, with its position.
          x-kubernetes-validations:
            - rule: "!has(self.spec.clusterNamespace) || has(self.spec.cluster)"
              message: is required with clusterNamespace
              fieldPath: .spec.cluster
            - rule: "!has(oldSelf.status) || !has(oldSelf.status.station) || self.spec.station == oldSelf.spec.station ||
                self.spec.station == oldSelf.status.station"
              message: a route's station cannot change; make a new resource instead
              fieldPath: .spec.station
