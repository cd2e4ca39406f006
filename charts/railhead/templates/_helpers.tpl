{{- define "railhead.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{- define "railhead.labels" -}}
app.kubernetes.io/name: railhead
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* The name and labels of an object. Takes (list $ SUFFIX). */}}
{{- define "railhead.metadata" -}}
{{- $root := index . 0 -}}
name: {{ $root.Release.Name }}-{{ index . 1 }}
labels:
  {{- include "railhead.labels" $root | nindent 2 }}
{{- end }}

{{/* The namespaces in which the operator runs clusters, joined by commas. Empty means all. */}}
{{- define "railhead.watchedNamespaces" -}}
{{- $given := .Values.operator.watchNamespace | default list -}}
{{- ternary (list $given) $given (kindIs "string" $given) | uniq | join "," -}}
{{- end }}

{{/* Not empty if the operator accepts resources from every namespace. It then creates its own RoleBindings. */}}
{{- define "railhead.servesEverywhere" -}}
{{- if or (not (include "railhead.watchedNamespaces" .)) (has "*" (.Values.operator.teamNamespaces | default list)) }}true{{ end -}}
{{- end }}

{{/* The kinds, by plural, for which the operator creates a RoleBinding in their namespace. */}}
{{- define "railhead.boundKinds" -}}
{{- if not (include "railhead.watchedNamespaces" .) }}
brokerclusters: BrokerCluster
{{- end }}
users: User
webhooks: Webhook
routes: Route
{{- end }}

{{/* Binds one of the operator's roles to its ServiceAccount. Takes (list $ KIND SUFFIX). */}}
{{- define "railhead.operatorBinding" -}}
{{- $root := index . 0 -}}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ index . 1 }}
  name: {{ $root.Release.Name }}-{{ index . 2 }}
subjects:
  - kind: ServiceAccount
    name: {{ $root.Release.Name }}-operator
    namespace: {{ $root.Release.Namespace | quote }}
{{- end }}

{{/* Binds the ClusterRole to the ServiceAccount of the same name. Takes (list $ SUFFIX). */}}
{{- define "railhead.binding" -}}
{{- $root := index . 0 -}}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ $root.Release.Name }}-{{ index . 1 }}
subjects:
  - kind: ServiceAccount
    name: {{ $root.Release.Name }}-{{ index . 1 }}
    namespace: {{ $root.Release.Namespace | quote }}
{{- end }}

{{/* What the chart's pods share. With railhead.container it meets the restricted Pod Security level. */}}
{{- define "railhead.pod" -}}
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  seccompProfile:
    type: RuntimeDefault
{{- with .Values.imagePullSecrets }}
imagePullSecrets:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- with .Values.operator.nodeSelector }}
nodeSelector:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- with .Values.operator.tolerations }}
tolerations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- with .Values.operator.priorityClassName }}
priorityClassName: {{ . | quote }}
{{- end }}
{{- end }}

{{- define "railhead.container" -}}
image: {{ include "railhead.image" . | quote }}
resources:
  {{- toYaml .Values.operator.resources | nindent 2 }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- end }}

{{/* The metadata of an object that another program finds by its labels. Takes (list $ SUFFIX VALUES). */}}
{{- define "railhead.monitoringMetadata" -}}
{{- $root := index . 0 -}}
{{- $given := index . 2 -}}
name: {{ $root.Release.Name }}-{{ index . 1 }}
namespace: {{ $given.namespace | default $root.Release.Namespace | quote }}
labels:
  {{- toYaml (merge (dict) ($given.labels | default dict) (include "railhead.labels" $root | fromYaml)) | nindent 2 }}
{{- with $given.annotations }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{/* A pod's annotations, with those for Datadog's Agent if it is on. Takes (list $ ANNOTATIONS CONTAINER PREFIX). */}}
{{- define "railhead.podAnnotations" -}}
{{- $datadog := ((index . 0).Values.monitoring | default dict).datadog | default dict -}}
{{- $annotations := deepCopy (index . 1 | default dict) -}}
{{- if $datadog.enabled -}}
{{- $prefix := index . 3 -}}
{{- /* By default the Agent stops at 2,000 series. */ -}}
{{- $instance := dict "openmetrics_endpoint" "http://%%host%%:7777/metrics" "max_returned_metrics" 20000 -}}
{{- $instance = merge $instance (dict "namespace" $prefix "raw_metric_prefix" (printf "%s_" (replace "." "_" $prefix))) -}}
{{- $instance = merge $instance (dict "metrics" (list ".+") "exclude_metrics" (list "^nodejs_.+")) -}}
{{- if eq (index . 2) "broker" -}}
{{- $instance = mergeOverwrite $instance ($datadog.instance | default dict) -}}
{{- end -}}
{{- $checks := dict "openmetrics" (dict "init_config" (dict) "instances" (list $instance)) -}}
{{- $annotations = merge $annotations (dict (printf "ad.datadoghq.com/%s.checks" (index . 2)) (toJson $checks)) -}}
{{- end -}}
{{- toYaml $annotations -}}
{{- end }}
