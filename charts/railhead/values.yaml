# The image of the operator, and of every BrokerCluster that names none.
image:
  repository: railhead
  # Empty means the chart's appVersion.
  tag: ""

# For the operator and the chart's own cluster, such as [{ name: registry-login }].
imagePullSecrets: []

operator:
  # One leads, by a Lease, and the others stand by.
  replicas: 1
  # The namespace to serve, or a list of them, with a Role in each in place of a ClusterRole. Empty means all.
  watchNamespace: ""
  # With watchNamespace: other namespaces whose resources may name those clusters, or ["*"] for all. The operator gets no
  # right on pods or claims there, and cannot list or delete Secrets.
  teamNamespaces: []
  # Adds the kinds to Kubernetes's roles admin, edit and view.
  aggregatedRoles: true
  # A ClusterRole to read StorageClasses and to set the reclaim policy of the brokers' PersistentVolumes. Without it,
  # only a StorageClass with reclaimPolicy Retain keeps the volumes when their namespace is deleted.
  volumeAccess: true
  # A ClusterRole to get Nodes. Without it, brokers know their zones only where Kubernetes copies that label to pods.
  nodeAccess: true
  # debug, info, warn or error
  logLevel: info
  resources:
    requests:
      cpu: 50m
      memory: 192Mi
    limits:
      memory: 512Mi
  # These three also hold for the chart's other pods, but not for brokers.
  nodeSelector: {}
  # An operator on a dead node is replaced after these seconds, and not after five minutes, so that it can report that node.
  tolerations:
    - { key: node.kubernetes.io/unreachable, operator: Exists, effect: NoExecute, tolerationSeconds: 20 }
    - { key: node.kubernetes.io/not-ready, operator: Exists, effect: NoExecute, tolerationSeconds: 20 }
  priorityClassName: ""
  # Empty means that replicas prefer different nodes.
  affinity: {}
  topologySpreadConstraints: []
  podLabels: {}
  # Such as { prometheus.io/scrape: "true", prometheus.io/port: "7777" }.
  podAnnotations: {}

# A BrokerCluster in the release's namespace.
cluster:
  enabled: true
  name: main
  # A ServiceAccount for the brokers, by which a cloud can give them access to the bucket. Its name is
  # spec.serviceAccountName, or else NAME-broker.
  serviceAccount:
    create: false
    # Such as { eks.amazonaws.com/role-arn: ARN }.
    annotations: {}
  # The BrokerCluster's spec, as `kubectl explain brokercluster.spec` describes it.
  spec:
    replicas: 3
    storage:
      size: 10Gi
    # With a bucket, the whole cluster is backed up continuously. docs/operate/backup.md explains these.
    # objectStore: { bucket: my-bucket, credentialsSecret: { name: my-bucket } }
    # backup: { recoveryPoint: 5m, keySecret: { name: my-backup-key } }
    # restoreFrom: latest

# docs/operate/monitoring.md explains these. For Slack, set cluster.spec.slackWebhookSecret.
monitoring:
  # For the Prometheus operator: one for the brokers of every cluster that this release serves, and one for the operator.
  serviceMonitor:
    enabled: false
    # Empty means the release's, here and below.
    namespace: ""
    # Those by which your Prometheus selects it, such as { release: kube-prometheus-stack }.
    labels: {}
    # More fields for the brokers' endpoint, such as { interval: 15s }.
    endpoint: {}
  # A PrometheusRule with files/alerts.yaml.
  alerts:
    enabled: false
    namespace: ""
    labels: {}
    # For every alert, such as { team: platform }.
    alertLabels: {}
    # Such as [RailheadDeadLetters].
    disabled: []
    # By the alert's name: expr, for, labels or annotations. Such as { RailheadGroupStuck: { for: 2m } }.
    overrides: {}
  # A ConfigMap with files/dashboard.json, for Grafana's sidecar.
  dashboard:
    enabled: false
    namespace: ""
    # Empty means { grafana_dashboard: "1" }.
    labels: {}
    # Such as { grafana_folder: Messaging }.
    annotations: {}
  # Annotations for Datadog's Agent, on the operator and the chart's cluster. A change restarts the brokers.
  datadog:
    enabled: false
    # More settings for the brokers' OpenMetrics check, such as { exclude_metrics: ["^nodejs_.+", "^group_.+"] }.
    instance: {}
