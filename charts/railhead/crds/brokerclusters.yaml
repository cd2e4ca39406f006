# Generated from crds/ by `npm run generate:crds`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: brokerclusters.railhead.dev
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  group: railhead.dev
  scope: Namespaced
  names:
    kind: BrokerCluster
    listKind: BrokerClusterList
    plural: brokerclusters
    singular: brokercluster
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
        - name: Brokers
          type: integer
          jsonPath: .spec.replicas
        - name: Serving
          type: integer
          jsonPath: .status.readyReplicas
        - name: Up-to-date
          type: string
          jsonPath: .status.conditions[?(@.type=="UpToDate")].status
        - name: Fault-tolerant
          type: string
          jsonPath: .status.conditions[?(@.type=="FaultTolerant")].status
        - name: Backup
          type: date
          jsonPath: .status.recoveryPoint
          priority: 1
        - name: Host
          type: string
          jsonPath: .status.host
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
                  maxLength: 40
                  pattern: ^[a-z]([a-z0-9-]*[a-z0-9])?$
            spec:
              description: The desired state.
              default: {}
              type: object
              properties:
                replicas:
                  default: 3
                  description: The number of brokers. Three tolerate one failure, and five tolerate two.
                  type: integer
                  minimum: 1
                  maximum: 15
                minReplicas:
                  description: The minimum number of replicas for a station that a Memphis SDK, a NATS client or the REST gateway creates,
                    limited by the number of brokers. Defaults to 3.
                  type: integer
                  enum:
                    - 1
                    - 3
                    - 5
                storage:
                  description: Each broker's volume.
                  default: {}
                  type: object
                  properties:
                    size:
                      default: 10Gi
                      description: The size of each broker's volume. It can only grow.
                      x-kubernetes-int-or-string: true
                      minimum: 0
                      pattern: ^[0-9]{1,15}(\.[0-9]{1,3})?([kMGT]B?|[KMGT]iB?|K?B)?$
                    storageClassName:
                      description: The StorageClass of the volumes. Changing it replaces the volumes one at a time. Defaults to the default
                        StorageClass.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    deletionPolicy:
                      description: With Delete, deleting the BrokerCluster also deletes its volumes and all messages. Defaults to Retain.
                      type: string
                      enum:
                        - Retain
                        - Delete
                objectStore:
                  description: The S3 bucket for backup and tiered storage.
                  type: object
                  properties:
                    bucket:
                      type: string
                      minLength: 1
                      description: The name of an existing bucket.
                    region:
                      description: The bucket's region.
                      type: string
                      minLength: 1
                    endpoint:
                      description: The URL of an S3-compatible server. Defaults to Amazon S3.
                      type: string
                      pattern: ^https?:\/\/[^ ]+$
                    pathStyle:
                      description: Uses path-style URLs, which most self-hosted servers require.
                      type: boolean
                    prefix:
                      description: A prefix for every object key.
                      type: string
                      minLength: 1
                    credentialsSecret:
                      description: A Secret in this namespace with the keys AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Defaults to the AWS
                        SDK's credential chain.
                      type: object
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                          description: The Secret's name.
                      required:
                        - name
                  required:
                    - bucket
                backup:
                  description: Continuous backup of the cluster. Enabled by default when objectStore is set.
                  type: object
                  properties:
                    enabled:
                      description: Set to false to use the bucket only for tiering. Defaults to true.
                      type: boolean
                    recoveryPoint:
                      description: "The recovery point objective (RPO): how much recent data a total loss may cost, from 1s to 1d. Defaults to
                        5m."
                      type: string
                      maxLength: 40
                      pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                    keySecret:
                      description: A Secret in this namespace with a key of at least 32 random characters, which encrypts passwords and
                        webhook secrets in the backup. Keep a copy elsewhere. Defaults to the bucket's secret access
                        key, if there is one.
                      type: object
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                          description: The Secret's name.
                        key:
                          default: key
                          description: The key that holds the value.
                          type: string
                          minLength: 1
                      required:
                        - name
                restoreFrom:
                  description: Restores an empty cluster from a backup in objectStore before accepting clients. Use latest, or the id of
                    the cluster that wrote the backup. Ignored if the cluster has data.
                  type: string
                  pattern: ^(latest|[0-9a-f]{16})$
                connectionTokenSecret:
                  description: A Secret in this namespace with the connection token. If omitted, clients authenticate only by password.
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                      description: The Secret's name.
                    key:
                      default: token
                      description: The key that holds the value.
                      type: string
                      minLength: 1
                  required:
                    - name
                rootPasswordSecret:
                  description: A Secret in this namespace with the root user's password. If omitted, the operator generates a password.
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                      description: The Secret's name.
                    key:
                      default: password
                      description: The key that holds the value.
                      type: string
                      minLength: 1
                  required:
                    - name
                rootPasswordOverlap:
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
                clusterSecret:
                  description: A Secret in this namespace with the shared secret by which brokers authenticate each other. The value
                    cannot change while brokers run. If omitted, the operator generates it.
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
                      minLength: 1
                  required:
                    - name
                slackWebhookSecret:
                  description: A Secret in this namespace with the URL of a Slack incoming webhook. If omitted, no notifications are sent.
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
                      minLength: 1
                  required:
                    - name
                teams:
                  description: The other namespaces whose resources may use this cluster. The first entry that selects a namespace
                    applies. Each namespace's objects get the prefix NAMESPACE followed by a dot. If omitted, no other
                    namespace is allowed.
                  maxItems: 100
                  type: array
                  items:
                    type: object
                    properties:
                      namespaceSelector:
                        type: object
                        properties:
                          matchLabels:
                            description: Labels that the namespace must have, with these values.
                            type: object
                            additionalProperties:
                              type: string
                          matchExpressions:
                            description: Requirements that the namespace's labels must all meet.
                            type: array
                            items:
                              type: object
                              properties:
                                key:
                                  type: string
                                  minLength: 1
                                  description: The label's name.
                                operator:
                                  type: string
                                  enum:
                                    - In
                                    - NotIn
                                    - Exists
                                    - DoesNotExist
                                  description: How the label is compared with values.
                                values:
                                  description: The values for In and NotIn.
                                  type: array
                                  items:
                                    type: string
                              required:
                                - key
                                - operator
                        description: The namespaces that this entry allows. An empty selector allows all.
                      quotas:
                        description: The quotas of each selected namespace.
                        type: object
                        properties:
                          connections:
                            description: "The connections of all the team's users to each broker. Default: 1000."
                            type: integer
                            minimum: 0
                          partitions:
                            description: "The partitions of the team's stations, whoever created them. Default: 200."
                            type: integer
                            minimum: 0
                          groups:
                            description: "The consumer groups of the team's stations, whoever created them. Default: 500."
                            type: integer
                            minimum: 0
                          bytesPerSecond:
                            description: "The bytes per second that all the team's users publish through each broker. Default: 1024Mi. A size, such
                              as 512Mi or 5Gi."
                            x-kubernetes-int-or-string: true
                            minimum: 0
                            pattern: ^[0-9]{1,15}(\.[0-9]{1,3})?([kMGT]B?|[KMGT]iB?|K?B)?$
                          storedBytes:
                            description: "The disk space on each broker for the team's stations. Default: 75% of the space that other stations do
                              not use. A size, such as 512Mi or 5Gi."
                            x-kubernetes-int-or-string: true
                            minimum: 0
                            pattern: ^[0-9]{1,15}(\.[0-9]{1,3})?([kMGT]B?|[KMGT]iB?|K?B)?$
                          users:
                            description: "The number of users in the team. Default: 100."
                            type: integer
                            minimum: 0
                          webhooks:
                            description: "The number of webhooks in the team. Default: 10."
                            type: integer
                            minimum: 0
                          routes:
                            description: "The number of routes in the team. Default: 10."
                            type: integer
                            minimum: 0
                          schemas:
                            description: "The number of schemas in the team. Default: 50."
                            type: integer
                            minimum: 0
                          schemaBytes:
                            description: "The total size of all versions of the team's schemas. Default: 1Mi. A size, such as 512Mi or 5Gi."
                            x-kubernetes-int-or-string: true
                            minimum: 0
                            pattern: ^[0-9]{1,15}(\.[0-9]{1,3})?([kMGT]B?|[KMGT]iB?|K?B)?$
                      webhookHosts:
                        description: The hosts that the teams' Webhooks and functions may post to. * matches any text, and {namespace} is the
                          team's namespace. If omitted, no host is allowed.
                        maxItems: 100
                        type: array
                        items:
                          type: string
                          maxLength: 253
                          pattern: ^([a-z0-9_.*-]|[{]namespace[}])+$
                      adoptExisting:
                        description: Lets each selected namespace adopt existing objects and archives that have its prefix, such as those of a
                          deleted namespace with the same name.
                        type: boolean
                    required:
                      - namespaceSelector
                acceptLossOf:
                  description: Accepts the loss of the cluster with this status.clusterId. The operator bootstraps an empty cluster and
                    recreates its Stations. Has no effect on a later loss.
                  type: string
                  minLength: 1
                  maxLength: 253
                image:
                  description: The brokers' container image. Defaults to the operator's image.
                  type: string
                  minLength: 1
                imagePullSecrets:
                  description: Secrets in this namespace for pulling the image.
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                        description: The Secret's name.
                    required:
                      - name
                resources:
                  default:
                    requests:
                      cpu: 250m
                      memory: 512Mi
                    limits:
                      memory: 1Gi
                  description: Each broker's CPU and memory.
                  type: object
                  properties:
                    requests:
                      description: Each broker's resource requests.
                      type: object
                      properties:
                        cpu:
                          description: Cores, such as 2 or 500m.
                          x-kubernetes-int-or-string: true
                          minimum: 0
                          pattern: ^[0-9]{1,15}(\.[0-9]{1,3})?(m)?$
                        memory:
                          description: Memory, such as 2Gi.
                          x-kubernetes-int-or-string: true
                          minimum: 0
                          pattern: ^[0-9]{1,15}(\.[0-9]{1,3})?([kMGT]B?|[KMGT]iB?|K?B)?$
                    limits:
                      description: Each broker's resource limits. Half of the memory limit is used for the JavaScript heap.
                      type: object
                      properties:
                        cpu:
                          description: Cores, such as 2 or 500m.
                          x-kubernetes-int-or-string: true
                          minimum: 0
                          pattern: ^[0-9]{1,15}(\.[0-9]{1,3})?(m)?$
                        memory:
                          description: Memory, such as 2Gi.
                          x-kubernetes-int-or-string: true
                          minimum: 0
                          pattern: ^[0-9]{1,15}(\.[0-9]{1,3})?([kMGT]B?|[KMGT]iB?|K?B)?$
                logLevel:
                  description: The brokers' log level. Defaults to info.
                  type: string
                  enum:
                    - debug
                    - info
                    - warn
                    - error
                env:
                  description: Extra environment variables for the brokers, such as RAILHEAD_SCRUB_INTERVAL. Variables that the operator
                    sets take precedence.
                  type: object
                  additionalProperties:
                    type: string
                serviceAccountName:
                  description: The brokers' ServiceAccount, such as one with a workload identity for the bucket. Defaults to the
                    namespace's default ServiceAccount.
                  type: string
                  maxLength: 253
                  pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                securityContext:
                  description: The user and group ids of the brokers. You can change them on a running cluster.
                  type: object
                  properties:
                    runAsUser:
                      description: The brokers' user id. Defaults to the id that the platform assigns, or else the image's user.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    runAsGroup:
                      description: The brokers' group id. Defaults to the id that the platform assigns, or else the image's group.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                    fsGroup:
                      description: The group that owns the volumes. Defaults to the namespace's group on OpenShift, and to 1000 elsewhere.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                podLabels:
                  description: Extra labels for the brokers' pods.
                  type: object
                  additionalProperties:
                    type: string
                podAnnotations:
                  description: Extra annotations for the brokers' pods. A change restarts the brokers.
                  type: object
                  additionalProperties:
                    type: string
                nodeSelector:
                  description: As in a Pod.
                  type: object
                  additionalProperties:
                    type: string
                tolerations:
                  description: As in a Pod.
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                affinity:
                  description: As in a Pod. Its podAntiAffinity replaces the rules that keep brokers on different nodes and zones.
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                topologySpreadConstraints:
                  description: As in a Pod. A constraint without a labelSelector selects this cluster's brokers. Each constraint replaces
                    the operator's constraint for the same topologyKey. An empty list lets brokers share a node.
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                priorityClassName:
                  description: As in a Pod.
                  type: string
                  maxLength: 253
                  pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                tls:
                  type: object
                  properties:
                    enabled:
                      default: false
                      description: Requires TLS on the ports that clients use.
                      type: boolean
                    allowPlaintext:
                      description: Also accepts clients without TLS, for use during a migration. Port 6666 then accepts only plain text, so
                        Memphis SDKs and NATS clients with TLS must use port 6667.
                      type: boolean
                    secretName:
                      description: A Secret in this namespace with tls.crt, tls.key and optionally ca.crt, such as one from cert-manager.
                        Defaults to a certificate from the operator's CA.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    dnsNames:
                      description: Extra DNS names for the certificate that the operator issues.
                      maxItems: 100
                      type: array
                      items:
                        type: string
                        maxLength: 253
                        pattern: ^(\*\.)?[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    clientCaSecret:
                      description: A Secret in this namespace with the CA certificates that verify clients. If set, every client must present
                        a certificate.
                      type: object
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                          description: The Secret's name.
                        key:
                          default: ca.crt
                          description: The key that holds the value.
                          type: string
                          minLength: 1
                      required:
                        - name
                  description: TLS for clients. Traffic between brokers always uses TLS.
                  x-kubernetes-validations:
                    - rule: self.enabled || !(has(self.secretName) || has(self.clientCaSecret))
                      message: "secretName and clientCaSecret need enabled: true"
                    - rule: self.enabled || !has(self.allowPlaintext) || !self.allowPlaintext
                      message: "allowPlaintext needs enabled: true"
                    - rule: "!(has(self.secretName) && has(self.dnsNames))"
                      message: dnsNames cannot be added to the certificate of secretName
                service:
                  type: object
                  properties:
                    type:
                      default: ClusterIP
                      description: The Service's type. NodePort and LoadBalancer expose client, client-tls, websocket, rest, grpc, and never
                        the console. To choose listeners, use external.
                      type: string
                      enum:
                        - ClusterIP
                        - NodePort
                        - LoadBalancer
                    allowPlaintext:
                      description: Allows exposure without TLS, such as on a private network or behind a load balancer that terminates TLS. If
                        omitted, such a spec is rejected.
                      type: boolean
                    annotations:
                      description: The Service's annotations, such as for a cloud's load balancer.
                      type: object
                      additionalProperties:
                        type: string
                    loadBalancerClass:
                      description: The load balancer class, as in a Service.
                      type: string
                      minLength: 1
                    loadBalancerSourceRanges:
                      description: The client IP ranges that the load balancer accepts.
                      type: array
                      items:
                        type: string
                    externalTrafficPolicy:
                      description: Local preserves client IP addresses, which the rate limit on failed logins uses.
                      type: string
                      enum:
                        - Cluster
                        - Local
                  description: The Service that applications connect to.
                  x-kubernetes-validations:
                    - rule: self.type == 'LoadBalancer' || !(has(self.loadBalancerClass) || has(self.loadBalancerSourceRanges))
                      message: "loadBalancerClass and loadBalancerSourceRanges need type: LoadBalancer"
                    - rule: self.type != 'ClusterIP' || !has(self.externalTrafficPolicy)
                      message: "externalTrafficPolicy needs type: NodePort or LoadBalancer"
                external:
                  type: object
                  properties:
                    listeners:
                      minItems: 1
                      maxItems: 8
                      type: array
                      items:
                        type: string
                        enum:
                          - client
                          - client-tls
                          - websocket
                          - rest
                          - grpc
                          - kafka
                          - registry
                          - console
                      description: The listeners to expose. client and client-tls are for Memphis SDKs and NATS clients.
                    type:
                      default: LoadBalancer
                      description: The Service's type.
                      type: string
                      enum:
                        - NodePort
                        - LoadBalancer
                    kafka:
                      type: object
                      properties:
                        host:
                          type: string
                          maxLength: 253
                          pattern: ^([a-z0-9]|\{id\})([a-z0-9.-]|\{id\})*$
                          description: The external host of each broker, with {id} for the broker's number, such as kafka-{id}.example.com.
                        firstNodePort:
                          description: "With type: NodePort, the node port of broker 0. Broker N uses this port plus N."
                          type: integer
                          minimum: 1
                          maximum: 65000
                        annotations:
                          description: Extra annotations for each broker's Service. {id} in a value is replaced with the broker's number.
                          type: object
                          additionalProperties:
                            type: string
                      required:
                        - host
                      description: The brokers' external addresses, required to expose the kafka listener. Each broker gets a Service,
                        NAME-kafka-ID.
                    allowPlaintext:
                      description: Allows exposure without TLS, such as on a private network or behind a load balancer that terminates TLS. If
                        omitted, such a spec is rejected.
                      type: boolean
                    annotations:
                      description: The Service's annotations, such as for a cloud's load balancer.
                      type: object
                      additionalProperties:
                        type: string
                    loadBalancerClass:
                      description: The load balancer class, as in a Service.
                      type: string
                      minLength: 1
                    loadBalancerSourceRanges:
                      description: The client IP ranges that the load balancer accepts.
                      type: array
                      items:
                        type: string
                    externalTrafficPolicy:
                      description: Local preserves client IP addresses, which the rate limit on failed logins uses.
                      type: string
                      enum:
                        - Cluster
                        - Local
                  required:
                    - listeners
                  description: A second Service, NAME-external, which exposes the chosen listeners outside Kubernetes.
                  x-kubernetes-validations:
                    - rule: self.type == 'LoadBalancer' || !(has(self.loadBalancerClass) || has(self.loadBalancerSourceRanges))
                      message: "loadBalancerClass and loadBalancerSourceRanges need type: LoadBalancer"
                ingress:
                  type: object
                  properties:
                    restHost:
                      description: The host name of the REST gateway.
                      type: string
                      maxLength: 253
                      pattern: ^(\*\.)?[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    websocketHost:
                      description: The host name of NATS over WebSocket.
                      type: string
                      maxLength: 253
                      pattern: ^(\*\.)?[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    consoleHost:
                      description: The host name of the web console.
                      type: string
                      maxLength: 253
                      pattern: ^(\*\.)?[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    className:
                      description: The IngressClass. Defaults to the default IngressClass.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    annotations:
                      description: The Ingress's annotations.
                      type: object
                      additionalProperties:
                        type: string
                    tlsSecretName:
                      description: A Secret with the Ingress's TLS certificate.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    allowPlaintext:
                      description: Allows exposure without TLS, such as on a private network or behind a load balancer that terminates TLS. If
                        omitted, such a spec is rejected.
                      type: boolean
                  description: An Ingress for the HTTP listeners.
                  x-kubernetes-validations:
                    - rule: (has(self.restHost) || has(self.websocketHost) || has(self.consoleHost)) && (!has(self.restHost) ||
                        !has(self.websocketHost) || self.restHost != self.websocketHost) && (!has(self.restHost) ||
                        !has(self.consoleHost) || self.restHost != self.consoleHost) && (!has(self.websocketHost) ||
                        !has(self.consoleHost) || self.websocketHost != self.consoleHost)
                      message: give restHost, websocketHost or consoleHost, with a different name for each
                networkPolicy:
                  type: object
                  properties:
                    enabled:
                      default: false
                      description: Creates the NetworkPolicy.
                      type: boolean
                    clients:
                      description: The peers that may reach the client ports and the console, as in a NetworkPolicy's from. Defaults to the
                        pods of this namespace and of the namespaces in spec.teams.
                      minItems: 1
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    monitoring:
                      description: The peers that may scrape metrics, as in a NetworkPolicy's from. Defaults to the pods of this namespace.
                      minItems: 1
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                  description: A NetworkPolicy for traffic to the brokers. Egress is not restricted.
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
                exemptSecrets:
                  description: The Secrets that this resource used before the label railhead.dev/secret-for was required. They need no
                    label.
                  type: array
                  items:
                    type: string
                recoveryPoint:
                  format: date-time
                  description: The backup contains every change before this time, to the nearest minute.
                  type: string
                clusterId:
                  description: The id of the cluster stored on the volumes. If its data is lost, the brokers wait instead of starting
                    empty.
                  type: string
                usedRestoreFrom:
                  description: The value of spec.restoreFrom while the cluster last had its data. That value does not trigger a restore
                    after a later loss.
                  type: string
                pendingRestoreFrom:
                  description: The backup that will replace lost data, until the restore begins. The brokers reject clients meanwhile.
                  type: string
                readyReplicas:
                  description: The number of brokers that are ready.
                  type: integer
                host:
                  description: The host name that applications connect to.
                  type: string
                rootSecret:
                  description: The Secret with the root user's host, port, username and password.
                  type: string
          description: A cluster of Railhead brokers, with their volumes, Services and Secrets.
          x-kubernetes-validations:
            - rule: (!has(self.spec.service) || (has(self.spec.service.allowPlaintext) && self.spec.service.allowPlaintext) ||
                self.spec.service.type == 'ClusterIP' || (has(self.spec.tls) && self.spec.tls.enabled &&
                !(has(self.spec.tls.allowPlaintext) && self.spec.tls.allowPlaintext))) || (has(self.status) &&
                has(self.status.host))
              message: "this exposes passwords and messages in plain text; set spec.tls.enabled: true without spec.tls.allowPlaintext,
                or accept that with spec.service.allowPlaintext: true"
              fieldPath: .spec.service
            - rule: (!has(self.spec.service) || (has(self.spec.service.allowPlaintext) && self.spec.service.allowPlaintext) ||
                self.spec.service.type == 'ClusterIP' || (has(self.spec.tls) && self.spec.tls.enabled &&
                !(has(self.spec.tls.allowPlaintext) && self.spec.tls.allowPlaintext))) || (!(!has(oldSelf.spec.service)
                || (has(oldSelf.spec.service.allowPlaintext) && oldSelf.spec.service.allowPlaintext) ||
                oldSelf.spec.service.type == 'ClusterIP' || (has(oldSelf.spec.tls) && oldSelf.spec.tls.enabled &&
                !(has(oldSelf.spec.tls.allowPlaintext) && oldSelf.spec.tls.allowPlaintext))) && self.spec.service ==
                oldSelf.spec.service) || !(has(self.status) && has(self.status.host))
              message: "this exposes passwords and messages in plain text; set spec.tls.enabled: true without spec.tls.allowPlaintext,
                or accept that with spec.service.allowPlaintext: true"
              fieldPath: .spec.service
            - rule: (!has(self.spec.external) || (has(self.spec.external.allowPlaintext) && self.spec.external.allowPlaintext) ||
                self.spec.external.listeners.all(name, name in ["client-tls"]) || (has(self.spec.tls) &&
                self.spec.tls.enabled && !(has(self.spec.tls.allowPlaintext) && self.spec.tls.allowPlaintext))) ||
                (has(self.status) && has(self.status.host))
              message: "this exposes passwords and messages in plain text; set spec.tls.enabled: true without spec.tls.allowPlaintext,
                or accept that with spec.external.allowPlaintext: true"
              fieldPath: .spec.external
            - rule: (!has(self.spec.external) || (has(self.spec.external.allowPlaintext) && self.spec.external.allowPlaintext) ||
                self.spec.external.listeners.all(name, name in ["client-tls"]) || (has(self.spec.tls) &&
                self.spec.tls.enabled && !(has(self.spec.tls.allowPlaintext) && self.spec.tls.allowPlaintext))) ||
                (!(!has(oldSelf.spec.external) || (has(oldSelf.spec.external.allowPlaintext) &&
                oldSelf.spec.external.allowPlaintext) || oldSelf.spec.external.listeners.all(name, name in
                ["client-tls"]) || (has(oldSelf.spec.tls) && oldSelf.spec.tls.enabled &&
                !(has(oldSelf.spec.tls.allowPlaintext) && oldSelf.spec.tls.allowPlaintext))) && self.spec.external ==
                oldSelf.spec.external) || !(has(self.status) && has(self.status.host))
              message: "this exposes passwords and messages in plain text; set spec.tls.enabled: true without spec.tls.allowPlaintext,
                or accept that with spec.external.allowPlaintext: true"
              fieldPath: .spec.external
            - rule: (!has(self.spec.ingress) || (has(self.spec.ingress.allowPlaintext) && self.spec.ingress.allowPlaintext) ||
                has(self.spec.ingress.tlsSecretName)) || (has(self.status) && has(self.status.host))
              message: "this exposes passwords and messages in plain text; set spec.ingress.tlsSecretName, or accept that with
                spec.ingress.allowPlaintext: true"
              fieldPath: .spec.ingress
            - rule: (!has(self.spec.ingress) || (has(self.spec.ingress.allowPlaintext) && self.spec.ingress.allowPlaintext) ||
                has(self.spec.ingress.tlsSecretName)) || (!(!has(oldSelf.spec.ingress) ||
                (has(oldSelf.spec.ingress.allowPlaintext) && oldSelf.spec.ingress.allowPlaintext) ||
                has(oldSelf.spec.ingress.tlsSecretName)) && self.spec.ingress == oldSelf.spec.ingress) ||
                !(has(self.status) && has(self.status.host))
              message: "this exposes passwords and messages in plain text; set spec.ingress.tlsSecretName, or accept that with
                spec.ingress.allowPlaintext: true"
              fieldPath: .spec.ingress
            - rule: "!has(self.spec.external) || has(self.spec.external.kafka) || !('kafka' in self.spec.external.listeners)"
              message: the listener kafka needs spec.external.kafka.host, which says where clients reach each broker
              fieldPath: .spec.external.kafka
            - rule: "!has(self.spec.external) || !has(self.spec.external.kafka) || (has(self.spec.external.kafka.firstNodePort) ?
                self.spec.external.type == 'NodePort' : self.spec.external.type == 'LoadBalancer' &&
                self.spec.external.kafka.host.contains('{id}'))"
              message: "type: NodePort needs firstNodePort, and type: LoadBalancer needs {id} in host and no firstNodePort"
              fieldPath: .spec.external.kafka
            - rule: '!has(self.spec.external) || (has(self.spec.tls) && self.spec.tls.enabled) ||
                !self.spec.external.listeners.exists(name, name in ["client-tls"])'
              message: "client-tls needs spec.tls.enabled: true"
              fieldPath: .spec.external.listeners
