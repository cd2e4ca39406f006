# Generated from crds/ by `npm run generate:crds`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: users.railhead.dev
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  group: railhead.dev
  scope: Namespaced
  names:
    kind: User
    listKind: UserList
    plural: users
    singular: user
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
        - name: Type
          type: string
          jsonPath: .spec.type
        - name: Secret
          type: string
          jsonPath: .status.secret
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
                  maxLength: 60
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
                  maxLength: 60
                  pattern: ^[a-z0-9]([a-z0-9_.-]*[a-z0-9])?$
                type:
                  default: application
                  description: An application user produces and consumes. A management user administers the cluster. A viewer can see
                    everything that a management user can, but cannot change anything.
                  type: string
                  enum:
                    - application
                    - management
                    - viewer
                permissions:
                  description: The user's permissions, as station names in which * matches any text. If omitted, a new user has no
                    permissions and an existing user keeps its permissions.
                  type: object
                  properties:
                    read:
                      default: []
                      description: The stations that the user may consume from.
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        maxLength: 249
                        pattern: ^[a-z0-9_.*-]+$
                    write:
                      default: []
                      description: The stations that the user may produce to. Empty for a viewer.
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        maxLength: 249
                        pattern: ^[a-z0-9_.*-]+$
                    admin:
                      default: []
                      description: The stations that the user may change, purge and delete. Empty for a viewer.
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        maxLength: 249
                        pattern: ^[a-z0-9_.*-]+$
                quotas:
                  description: The user's resource limits. An omitted quota has its default, and 0 allows nothing.
                  type: object
                  properties:
                    connections:
                      description: "The user's connections to each broker, across all protocols. Default: 2000."
                      type: integer
                      minimum: 0
                    partitions:
                      description: "The partitions that the user has created, across all stations. Default: 1000."
                      type: integer
                      minimum: 0
                    groups:
                      description: "The consumer groups that the user has created, across all stations. Default: 2000."
                      type: integer
                      minimum: 0
                    bytesPerSecond:
                      description: "The bytes per second that the user publishes through each broker. Faster publishing is throttled, not
                        rejected. Default: 1Gi. A size, such as 512Mi or 5Gi."
                      x-kubernetes-int-or-string: true
                      minimum: 0
                      pattern: ^[0-9]{1,15}(\.[0-9]{1,3})?([kMGT]B?|[KMGT]iB?|K?B)?$
                    storedBytes:
                      description: "The disk space on each broker for the partitions that the user has created. Default: 75% of the space that
                        other partitions do not use. A size, such as 512Mi or 5Gi."
                      x-kubernetes-int-or-string: true
                      minimum: 0
                      pattern: ^[0-9]{1,15}(\.[0-9]{1,3})?([kMGT]B?|[KMGT]iB?|K?B)?$
                passwordSecret:
                  description: A Secret in this namespace with the password. If omitted, the operator generates a password.
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                      description: The Secret's name.
                    key:
                      default: password
                      description: The key that holds the password.
                      type: string
                      maxLength: 253
                      pattern: ^[A-Za-z0-9_.-]+$
                  required:
                    - name
                passwordOverlap:
                  description: How long the previous password stays valid after a change, up to 30d. A shorter value also applies to a
                    past change, so 0s revokes a leaked password. Defaults to 1h.
                  type: string
                  maxLength: 40
                  pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                  x-kubernetes-validations:
                    - rule: "self.contains('d') ? self.matches('^[0-9.]+[dw]$') && duration(self.replace('d', 'h')) <= duration('108000000ms')
                        : self.contains('w') ? self.matches('^[0-9.]+[dw]$') && duration(self.replace('w', 'h')) <=
                        duration('15428571ms') : duration(self) <= duration('2592000000ms')"
                      message: expected at most 30d, and days or weeks with no other unit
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
                exemptSecrets:
                  description: The Secrets that this resource used before the label railhead.dev/secret-for was required. They need no
                    label.
                  type: array
                  items:
                    type: string
                secret:
                  description: The connection Secret, with the host, port, username and password.
                  type: string
          description: A user that can authenticate to a cluster. Deleting the resource deletes the user.
          x-kubernetes-validations:
            - rule: "!has(self.spec.clusterNamespace) || has(self.spec.cluster)"
              message: is required with clusterNamespace
              fieldPath: .spec.cluster
            - rule: "(has(self.spec.name) ? self.spec.name : self.metadata.name) != 'root'"
              message: the name root belongs to the cluster's own user; choose another
              fieldPath: .spec.name
