{{- $dashboard := (.Values.monitoring | default dict).dashboard | default dict }}
{{- if $dashboard.enabled }}
{{- /* Grafana's sidecar looks for this label, unless it is told another. */}}
{{- $labels := $dashboard.labels | default (dict "grafana_dashboard" "1") }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "railhead.monitoringMetadata" (list . "dashboard" (merge (dict "labels" $labels) $dashboard)) | nindent 2 }}
data:
  railhead.json: |
    {{- .Files.Get "files/dashboard.json" | trim | nindent 4 }}
{{- end }}
