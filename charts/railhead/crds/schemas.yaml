# Generated from crds/ by `npm run generate:crds`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: schemas.railhead.dev
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  group: railhead.dev
  scope: Namespaced
  names:
    kind: Schema
    listKind: SchemaList
    plural: schemas
    singular: schema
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
        - name: Version
          type: integer
          jsonPath: .status.activeVersion
        - name: Compatibility
          type: string
          jsonPath: .spec.compatibility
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
                type:
                  type: string
                  enum:
                    - json
                    - protobuf
                    - avro
                    - graphql
                  description: The schema language. Immutable.
                compatibility:
                  default: backward
                  description: The compatibility rule for new versions. With none, any change is accepted.
                  type: string
                  enum:
                    - none
                    - backward
                    - forward
                    - full
                definition:
                  type: string
                  minLength: 1
                  maxLength: 262144
                  description: The schema's text. A change creates and activates a new version. Restoring an earlier text activates that
                    earlier version.
                message:
                  description: For protobuf, the top-level message type of payloads. Defaults to that of the active version, or for a new
                    schema to the first message in the file.
                  type: string
                  minLength: 1
              required:
                - type
                - definition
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
                activeVersion:
                  description: The version that messages are validated against, starting at 1.
                  type: integer
                type:
                  description: The schema language in the broker.
                  type: string
          required:
            - spec
          description: A schema that stations validate messages against. Deleting the resource keeps the schema in the broker.
          x-kubernetes-validations:
            - rule: "!has(self.spec.clusterNamespace) || has(self.spec.cluster)"
              message: is required with clusterNamespace
              fieldPath: .spec.cluster
            - rule: "!has(self.spec.message) || self.spec.type == 'protobuf'"
              message: only a protobuf schema names a message; leave it out
              fieldPath: .spec.message
            - rule: "!has(oldSelf.status) || !has(oldSelf.status.type) || self.spec.type == oldSelf.spec.type || self.spec.type ==
                oldSelf.status.type"
              message: cannot change; use a schema of another name
              fieldPath: .spec.type
