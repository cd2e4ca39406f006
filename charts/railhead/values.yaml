# The image of the operator, and of every BrokerCluster that does not set spec.image.
image:
  repository: railhead
  # Defaults to the chart's appVersion.
  tag: ""

# Pull Secrets for the operator and the chart's cluster, such as [{ name: registry-login }].
imagePullSecrets: []

operator:
  # One replica is elected leader, and the others stand by.
  replicas: 1
  # The namespace to serve, or a list of namespaces. The chart creates a Role in each.
  # If empty, the operator serves all namespaces, and gets permissions only in those that have a Railhead resource.
  watchNamespace: ""
  # With watchNamespace: other namespaces whose resources may use those clusters, or ["*"] for all. There, the
  # operator has no access to pods or claims, and cannot list or delete Secrets.
  teamNamespaces: []
  # Adds Railhead's kinds to the built-in roles admin, edit and view.
  aggregatedRoles: true
  # Lets the operator read StorageClasses and set the reclaim policy of the brokers' PersistentVolumes. If false,
  # volumes survive deletion of their namespace only if their StorageClass has reclaimPolicy Retain.
  volumeAccess: true
  # Lets the operator get Nodes. If false, brokers know their zone only if Kubernetes copies the zone label to pods.
  nodeAccess: true
  # debug, info, warn or error
  logLevel: info
  resources:
    requests:
      cpu: 50m
      memory: 192Mi
    limits:
      memory: 512Mi
  # nodeSelector, tolerations and priorityClassName also apply to the CRD upgrade Job and the test pod, but not to brokers.
  nodeSelector: {}
  # Replaces an operator on a failed node after 20 seconds instead of five minutes, so that it can report the failure.
  tolerations:
    - { key: node.kubernetes.io/unreachable, operator: Exists, effect: NoExecute, tolerationSeconds: 20 }
    - { key: node.kubernetes.io/not-ready, operator: Exists, effect: NoExecute, tolerationSeconds: 20 }
  priorityClassName: ""
  # If empty, replicas prefer different nodes.
  affinity: {}
  topologySpreadConstraints: []
  podLabels: {}
  # For example, { prometheus.io/scrape: "true", prometheus.io/port: "7777" }.
  podAnnotations: {}

# Creates a BrokerCluster in the release's namespace.
cluster:
  enabled: true
  name: main
  # A ServiceAccount for the brokers, such as for workload identity with the bucket. Its name is
  # spec.serviceAccountName, or else NAME-broker.
  serviceAccount:
    create: false
    # For example, { eks.amazonaws.com/role-arn: ARN }.
    annotations: {}
  # The BrokerCluster's spec. `kubectl explain brokercluster.spec` describes every field.
  spec:
    replicas: 3
    storage:
      size: 10Gi
    # Setting objectStore enables continuous backup. See docs/operate/backup.md.
    # objectStore: { bucket: my-bucket, credentialsSecret: { name: my-bucket } }
    # backup: { recoveryPoint: 5m, keySecret: { name: my-backup-key } }
    # restoreFrom: latest

# See docs/operate/monitoring.md. For Slack notifications, set cluster.spec.slackWebhookSecret.
monitoring:
  # Creates two ServiceMonitors for the Prometheus operator: one for all served clusters' brokers, and one for the operator.
  serviceMonitor:
    enabled: false
    # Defaults to the release's namespace, as do the namespace values below.
    namespace: ""
    # The labels that your Prometheus selects, such as { release: kube-prometheus-stack }.
    labels: {}
    # Extra fields for the brokers' scrape endpoint, such as { interval: 15s }.
    endpoint: {}
  # Creates a PrometheusRule from files/alerts.yaml.
  alerts:
    enabled: false
    namespace: ""
    labels: {}
    # Labels to add to every alert, such as { team: platform }.
    alertLabels: {}
    # Alerts to omit, such as [RailheadDeadLetters].
    disabled: []
    # Overrides expr, for, labels or annotations by alert name, such as { RailheadGroupStuck: { for: 2m } }.
    overrides: {}
  # Creates a ConfigMap from files/dashboard.json, for Grafana's sidecar.
  dashboard:
    enabled: false
    namespace: ""
    # Defaults to { grafana_dashboard: "1" }.
    labels: {}
    # For example, { grafana_folder: Messaging }.
    annotations: {}
  # Adds Datadog Agent annotations to the operator and the chart's cluster. A change restarts the brokers.
  datadog:
    enabled: false
    # Extra settings for the brokers' OpenMetrics check, such as { exclude_metrics: ["^nodejs_.+", "^group_.+"] }.
    instance: {}
