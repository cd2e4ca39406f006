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
              description: What is wanted.
              default: {}
              type: object
              properties:
                replicas:
                  default: 3
                  description: The number of brokers. Three survive the loss of one, five of two.
                  type: integer
                  minimum: 1
                  maximum: 15
                minReplicas:
                  description: "The fewest replicas of a station that a Memphis SDK, a NATS client or the REST gateway makes, as far as
                    there are brokers. Left out: 3."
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
                      description: "The volumes' StorageClass. Changing it replaces them one at a time. Left out: the default one."
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    deletionPolicy:
                      description: "With Delete, the volumes and all their messages go with the BrokerCluster. Left out: Retain."
                      type: string
                      enum:
                        - Retain
                        - Delete
                objectStore:
                  description: The S3 bucket for the backup, and for stations with tiering.
                  type: object
                  properties:
                    bucket:
                      type: string
                      minLength: 1
                      description: The bucket's name. It must exist.
                    region:
                      description: The bucket's region.
                      type: string
                      minLength: 1
                    endpoint:
                      description: "The URL of an S3-compatible server. Left out: Amazon S3."
                      type: string
                      pattern: ^https?:\/\/[^ ]+$
                    pathStyle:
                      description: Puts the bucket in the URL's path, as most self-hosted servers need.
                      type: boolean
                    prefix:
                      description: Goes before the key of every object.
                      type: string
                      minLength: 1
                    credentialsSecret:
                      description: "A Secret in this namespace with the keys AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Left out: the AWS
                        SDK's usual chain."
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
                  description: The continuous backup of the whole cluster, which is on whenever objectStore is set.
                  type: object
                  properties:
                    enabled:
                      description: "With false, the bucket is used for tiering only. Left out: true."
                      type: boolean
                    recoveryPoint:
                      description: "How much of the newest changes a total loss may cost, from 1s to 1d. Left out: 5m."
                      type: string
                      maxLength: 40
                      pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                    keySecret:
                      description: "A Secret in this namespace with at least 32 random characters, which encrypt the passwords and webhook
                        secrets in the backup. Keep a copy elsewhere. Left out: the bucket's secret access key does, if
                        there is one."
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
                  description: "Fills an empty cluster from a backup in objectStore before clients are let in: latest, or the id of the
                    cluster that made it. A cluster that holds data ignores it."
                  type: string
                  pattern: ^(latest|[0-9a-f]{16})$
                connectionTokenSecret:
                  description: "A Secret in this namespace with the connection token. Left out: clients log in by password only."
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
                  description: "A Secret in this namespace with the root user's password. Left out: the operator makes one."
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
                  description: "For how long after a change of the password the previous one stays valid, up to 30d. A shorter time also
                    applies to a change that has been made, so 0s ends a leaked password. Left out: 1h."
                  type: string
                  maxLength: 40
                  pattern: ^(([0-9]{1,15}(\.[0-9]{1,3})?)(ms|s|m|h|d|w))+$
                  x-kubernetes-validations:
                    - rule: "self.contains('d') ? self.matches('^[0-9.]+[dw]$') && duration(self.replace('d', 'h')) <= duration('108000000ms')
                        : self.contains('w') ? self.matches('^[0-9.]+[dw]$') && duration(self.replace('w', 'h')) <=
                        duration('15428571ms') : duration(self) <= duration('2592000000ms')"
                      message: expected at most 30d, and days or weeks with no other unit
                clusterSecret:
                  description: "A Secret in this namespace with what brokers prove to each other, which cannot change while they run. Left
                    out: the operator makes one."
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
                  description: "A Secret in this namespace with the URL of a Slack incoming webhook, for notifications. Left out: none are
                    sent."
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
                  description: "The other namespaces whose resources may name this cluster. The first entry that selects a namespace
                    applies. All that the namespace makes has the prefix NAMESPACE and a dot. Left out: none may."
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
                            description: Tests that its labels must all pass.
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
                                  description: How the label is tested.
                                values:
                                  description: For In and NotIn.
                                  type: array
                                  items:
                                    type: string
                              required:
                                - key
                                - operator
                        description: The namespaces that it allows. An empty one allows all.
                      quotas:
                        description: The most that each of those namespaces may hold.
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
                        description: "The hosts that their Webhooks and functions may post to. * stands for any text, and {namespace} for the
                          team's name. Left out: none."
                        maxItems: 100
                        type: array
                        items:
                          type: string
                          maxLength: 253
                          pattern: ^([a-z0-9_.*-]|[{]namespace[}])+$
                      adoptExisting:
                        description: Gives each namespace the objects and archives that have its prefix and that it did not make, such as those
                          of a deleted namespace of its name.
                        type: boolean
                    required:
                      - namespaceSelector
                acceptLossOf:
                  description: The status.clusterId of a cluster whose data is gone. A new one is then founded in its place, and its
                    Stations are made again. It names one cluster, so it has no effect on a later loss.
                  type: string
                  minLength: 1
                  maxLength: 253
                image:
                  description: "The brokers' container image. Left out: the operator's own."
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
                  description: Each broker's processor time and memory.
                  type: object
                  properties:
                    requests:
                      description: What each broker is guaranteed.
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
                      description: What each broker may use. Half of the memory goes to the JavaScript heap.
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
                  description: "How much brokers log. Left out: info."
                  type: string
                  enum:
                    - debug
                    - info
                    - warn
                    - error
                env:
                  description: More variables for the brokers, such as RAILHEAD_SCRUB_INTERVAL. Those that the operator sets win.
                  type: object
                  additionalProperties:
                    type: string
                serviceAccountName:
                  description: "A ServiceAccount in this namespace for the brokers, by which a cloud can give them access to the bucket.
                    Left out: the namespace's default one."
                  type: string
                  maxLength: 253
                  pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                securityContext:
                  description: The ids that the brokers run as. They can change at any time.
                  type: object
                  properties:
                    runAsUser:
                      description: "The brokers' user id. Left out: the one that the platform assigns, or else the image's."
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    runAsGroup:
                      description: "Their group id. Left out: likewise."
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                    fsGroup:
                      description: "The group that owns their volumes. Left out: the namespace's on OpenShift, and elsewhere 1000."
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                podLabels:
                  description: More labels for the brokers' pods.
                  type: object
                  additionalProperties:
                    type: string
                podAnnotations:
                  description: More annotations for them. Changing one restarts the brokers.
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
                  description: As in a Pod. One without a labelSelector counts this cluster's brokers. Each replaces the operator's own
                    for its topologyKey, and an empty list lets brokers share a node.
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
                      description: Serves clients without TLS too, while they move to or from it. Port 6666 then takes only plain text, so
                        Memphis SDKs and NATS clients with TLS must be on 6667.
                      type: boolean
                    secretName:
                      description: "A Secret in this namespace with tls.crt, tls.key and perhaps ca.crt, such as cert-manager makes. Left out:
                        a certificate from the operator's own authority."
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    dnsNames:
                      description: More names for the operator's certificate.
                      maxItems: 100
                      type: array
                      items:
                        type: string
                        maxLength: 253
                        pattern: ^(\*\.)?[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    clientCaSecret:
                      description: A Secret in this namespace with the authorities that must have signed each client's certificate.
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
                  description: TLS for clients. Between brokers it is always on.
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
                      description: "Allows this although Railhead does not see to TLS, as on a private network or where a load balancer ends
                        TLS. Left out: that is refused."
                      type: boolean
                    annotations:
                      description: The Service's annotations, such as for a cloud's load balancer.
                      type: object
                      additionalProperties:
                        type: string
                    loadBalancerClass:
                      description: The load balancer's implementation.
                      type: string
                      minLength: 1
                    loadBalancerSourceRanges:
                      description: The ranges that the load balancer admits.
                      type: array
                      items:
                        type: string
                    externalTrafficPolicy:
                      description: Local keeps the clients' addresses, by which failed logins are limited.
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
                          description: Where clients reach a broker, with {id} for its number, such as kafka-{id}.example.com.
                        firstNodePort:
                          description: "With type: NodePort, the port of broker 0. Each next broker has the next port."
                          type: integer
                          minimum: 1
                          maximum: 65000
                        annotations:
                          description: More annotations for each broker's Service, with {id} for its number in their values.
                          type: object
                          additionalProperties:
                            type: string
                      required:
                        - host
                      description: The listener kafka needs this. Each broker gets a Service of its own, NAME-kafka-ID.
                    allowPlaintext:
                      description: "Allows this although Railhead does not see to TLS, as on a private network or where a load balancer ends
                        TLS. Left out: that is refused."
                      type: boolean
                    annotations:
                      description: The Service's annotations, such as for a cloud's load balancer.
                      type: object
                      additionalProperties:
                        type: string
                    loadBalancerClass:
                      description: The load balancer's implementation.
                      type: string
                      minLength: 1
                    loadBalancerSourceRanges:
                      description: The ranges that the load balancer admits.
                      type: array
                      items:
                        type: string
                    externalTrafficPolicy:
                      description: Local keeps the clients' addresses, by which failed logins are limited.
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
                      description: The host name that leads to the REST gateway.
                      type: string
                      maxLength: 253
                      pattern: ^(\*\.)?[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    websocketHost:
                      description: The host name that leads to NATS over WebSocket.
                      type: string
                      maxLength: 253
                      pattern: ^(\*\.)?[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    consoleHost:
                      description: The host name that leads to the web console.
                      type: string
                      maxLength: 253
                      pattern: ^(\*\.)?[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    className:
                      description: "The IngressClass. Left out: the default one."
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    annotations:
                      description: The Ingress's annotations.
                      type: object
                      additionalProperties:
                        type: string
                    tlsSecretName:
                      description: A Secret with the certificate that the Ingress shows.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$
                    allowPlaintext:
                      description: "Allows this although Railhead does not see to TLS, as on a private network or where a load balancer ends
                        TLS. Left out: that is refused."
                      type: boolean
                  description: An Ingress for the ports that speak HTTP.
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
                      description: Makes the NetworkPolicy.
                      type: boolean
                    clients:
                      description: "Who may reach the clients' ports and the console, as in a NetworkPolicy's from. Left out: the pods of this
                        namespace, and of those that spec.teams allows."
                      minItems: 1
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    monitoring:
                      description: "Who may read the metrics, likewise. Left out: this namespace's pods."
                      minItems: 1
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                  description: A NetworkPolicy for traffic to the brokers. Traffic from them is not limited.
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
                exemptSecrets:
                  description: The Secrets that it named before the label railhead.dev/secret-for was needed, and may go on using without.
                  type: array
                  items:
                    type: string
                recoveryPoint:
                  format: date-time
                  description: Every change before this time is in the backup. To the minute.
                  type: string
                clusterId:
                  description: Identifies the cluster on the volumes. If the brokers lose it, they wait and found no other.
                  type: string
                usedRestoreFrom:
                  description: spec.restoreFrom as it was while the cluster had its data. A later loss does not start that restore.
                  type: string
                pendingRestoreFrom:
                  description: The restore that is to replace lost data, until it begins. The brokers keep clients out meanwhile.
                  type: string
                readyReplicas:
                  description: The number of brokers that are ready.
                  type: integer
                host:
                  description: The name that applications connect to.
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
