{{- if .Values.cluster.enabled }}
{{- $spec := deepCopy (.Values.cluster.spec | default dict) }}
{{- if and .Values.imagePullSecrets (not $spec.imagePullSecrets) }}
{{- $_ := set $spec "imagePullSecrets" .Values.imagePullSecrets }}
{{- end }}
{{- with include "railhead.podAnnotations" (list . $spec.podAnnotations "broker" "railhead") | fromYaml }}
{{- $_ := set $spec "podAnnotations" . }}
{{- end }}
{{- if $spec.slackWebhookSecret }}
{{- $title := dict "RAILHEAD_SLACK_TITLE" (printf "Railhead %s/%s" .Release.Namespace .Values.cluster.name) }}
{{- $_ := set $spec "env" (merge ($spec.env | default dict) $title) }}
{{- end }}
{{- $account := .Values.cluster.serviceAccount | default dict }}
{{- if $account.create }}
{{- $_ := set $spec "serviceAccountName" ($spec.serviceAccountName | default (printf "%s-broker" .Values.cluster.name)) }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $spec.serviceAccountName | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "railhead.labels" . | nindent 4 }}
  {{- with $account.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
automountServiceAccountToken: false
---
{{- else if $account.annotations }}
{{- fail "cluster.serviceAccount.annotations needs cluster.serviceAccount.create=true." }}
{{- end }}
apiVersion: railhead.dev/v1
kind: BrokerCluster
metadata:
  name: {{ .Values.cluster.name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "railhead.labels" . | nindent 4 }}
spec:
  {{- toYaml $spec | nindent 2 }}
{{- end }}
