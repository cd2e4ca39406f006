apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "railhead.metadata" (list . "operator") | nindent 2 }}
  namespace: {{ .Release.Namespace | quote }}
spec:
  replicas: {{ .Values.operator.replicas }}
  strategy:
    type: RollingUpdate
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  selector:
    matchLabels:
      app.kubernetes.io/instance: {{ .Release.Name | quote }}
      app.kubernetes.io/component: operator
  template:
    metadata:
      labels:
        {{- $own := set (include "railhead.labels" . | fromYaml) "app.kubernetes.io/component" "operator" }}
        {{- toYaml (merge $own (.Values.operator.podLabels | default dict)) | nindent 8 }}
      {{- with include "railhead.podAnnotations" (list . .Values.operator.podAnnotations "operator" "railhead.operator") | fromYaml }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ .Release.Name }}-operator
      {{- include "railhead.pod" . | nindent 6 }}
      affinity:
        {{- with .Values.operator.affinity }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/instance: {{ .Release.Name | quote }}
                    app.kubernetes.io/component: operator
        {{- end }}
      {{- with .Values.operator.topologySpreadConstraints }}
      topologySpreadConstraints:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      containers:
        - name: operator
          {{- include "railhead.container" . | nindent 10 }}
          args:
            - operator
            - --broker-image={{ include "railhead.image" . }}
            - --lease={{ .Release.Namespace }}/{{ .Release.Name }}-operator
            {{- with include "railhead.watchedNamespaces" . }}
            - --watch-namespace={{ . }}
            {{- end }}
            {{- with .Values.operator.teamNamespaces }}
            - --team-namespaces={{ join "," . }}
            {{- end }}
            {{- if include "railhead.servesEverywhere" . }}
            - --bind-roles-to={{ .Release.Namespace }}/{{ .Release.Name }}-operator
            {{- end }}
            - --probe-address=0.0.0.0:7777
            - --log-level={{ .Values.operator.logLevel }}
          ports:
            - name: metrics
              containerPort: 7777
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            periodSeconds: 5
            timeoutSeconds: 5
