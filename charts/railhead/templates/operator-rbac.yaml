{{- /* What the operator needs in every namespace that it serves. */ -}}
{{- define "railhead.resourceRules" }}
  - apiGroups: [railhead.dev]
    resources: [schemas, stations, users, webhooks, consumergroups, routes]
    verbs: [get, list, watch]
  - apiGroups: [railhead.dev]
    resources: [schemas/status, stations/status, users/status, webhooks/status, consumergroups/status, routes/status]
    verbs: [patch]
  # To match a cluster's selectors, and to tell the deletion of a resource from that of its namespace.
  - apiGroups: [""]
    resources: [namespaces]
    verbs: [get]
  - apiGroups: [""]
    resources: [events]
    verbs: [create, patch]
{{- end }}

{{- /* To read the Secrets that a User, Webhook or Route names, and to write the generated ones. */ -}}
{{- define "railhead.secretRules" }}
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get, create, patch]
{{- end }}

{{- /* What it needs in every namespace where it accepts BrokerClusters. */ -}}
{{- define "railhead.brokerClusterRules" }}
  - apiGroups: [railhead.dev]
    resources: [brokerclusters]
    verbs: [get, list, watch]
  - apiGroups: [railhead.dev]
    resources: [brokerclusters/status]
    verbs: [patch]
{{- end }}

{{- /* To bind the roles below to itself. binding-policy.yaml limits where it may. Takes (list $ ROLES). */ -}}
{{- define "railhead.bindRules" }}
{{- $account := printf "%s-operator" (index . 0).Release.Name }}
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [rolebindings]
    verbs: [list, watch]
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [rolebindings]
    verbs: [get, create, patch, delete]
    resourceNames:
      {{- /* Always all four, so that it can delete a binding that is left from other values. */}}
      {{- range list "brokerclusters" "users" "webhooks" "routes" }}
      - {{ $account }}-{{ . }}
      {{- end }}
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [clusterroles]
    verbs: [bind]
    resourceNames:
      {{- range index . 1 }}
      - {{ $account }}-{{ . }}
      {{- end }}
{{- end }}

{{- /* What it needs in a namespace where it runs a cluster. */ -}}
{{- define "railhead.workloadRules" }}
  - apiGroups: [apps]
    resources: [statefulsets]
    # Its claim template cannot change, so it is deleted, leaving its pods, and made again.
    verbs: [get, list, watch, create, patch, delete]
  # The admission plugin OwnerReferencesPermissionEnforcement lets only those who may delete an object change its owner,
  # as deletionPolicy does for a Secret.
  - apiGroups: [""]
    resources: [secrets, services]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [get, create, patch, delete]
  - apiGroups: [""]
    resources: [persistentvolumeclaims]
    verbs: [list, patch, delete]
  - apiGroups: [""]
    resources: [serviceaccounts]
    verbs: [get]
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, delete]
  - apiGroups: [""]
    resources: [pods/eviction]
    verbs: [create]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, create, patch, delete]
  - apiGroups: [networking.k8s.io]
    resources: [ingresses, networkpolicies]
    verbs: [get, create, patch, delete]
{{- end }}

{{- /* A role and its binding. Takes (list $ SUFFIX NAMESPACE RULES), where the namespace * makes it a ClusterRole. */ -}}
{{- define "railhead.operatorRole" }}
{{- $root := index . 0 }}
{{- $suffix := index . 1 }}
{{- $namespace := index . 2 }}
{{- $role := ternary "ClusterRole" "Role" (eq $namespace "*") }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $role }}
metadata:
  {{- include "railhead.metadata" (list $root $suffix) | nindent 2 }}
  {{- if eq $role "Role" }}
  namespace: {{ $namespace | quote }}
  {{- end }}
rules:
{{- index . 3 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $role }}Binding
metadata:
  {{- include "railhead.metadata" (list $root $suffix) | nindent 2 }}
  {{- if eq $role "Role" }}
  namespace: {{ $namespace | quote }}
  {{- end }}
{{ include "railhead.operatorBinding" (list $root $role $suffix) }}
{{- end }}

{{- $watched := include "railhead.watchedNamespaces" . | splitList "," | compact }}
{{- $teams := .Values.operator.teamNamespaces | default list | uniq }}
{{- if and $watched .Values.cluster.enabled (not (has .Release.Namespace $watched)) }}
{{- fail "operator.watchNamespace leaves out the release's namespace, where the chart's cluster would be. Set cluster.enabled=false." }}
{{- end }}
{{- if and $teams (not $watched) }}
{{- fail "operator.teamNamespaces limits nothing while the operator serves all namespaces. Set operator.watchNamespace too." }}
{{- end }}
{{- if and (has "*" $teams) (gt (len $teams) 1) }}
{{- fail "operator.teamNamespaces must be either a list of names or only *." }}
{{- end }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "railhead.metadata" (list . "operator") | nindent 2 }}
  namespace: {{ .Release.Namespace | quote }}
{{- $resourceRules := include "railhead.resourceRules" . }}
{{- $clusterRules := print $resourceRules (include "railhead.brokerClusterRules" .) }}
{{- $workloadRules := include "railhead.workloadRules" . }}
{{- $secretRules := include "railhead.secretRules" . }}
{{- /* The ClusterRoles that the operator binds to itself, one namespace at a time. */}}
{{- $bound := dict }}
{{- if include "railhead.servesEverywhere" . }}{{ $_ := set $bound "secrets" $secretRules }}{{ end }}
{{- if not $watched }}{{ $_ := set $bound "clusters" $workloadRules }}{{ end }}
{{- $bindRules := include "railhead.bindRules" (list . (keys $bound | sortAlpha)) }}
{{- range $watched }}
{{- include "railhead.operatorRole" (list $ "operator" . (print $clusterRules $workloadRules)) }}
{{- else }}
{{- include "railhead.operatorRole" (list $ "operator" "*" (print $clusterRules $bindRules)) }}
{{- end }}
{{- range $teams }}
{{- include "railhead.operatorRole" (list $ "teams" . (print $resourceRules (ternary $bindRules $secretRules (eq . "*")))) }}
{{- end }}
{{- range $name, $rules := $bound }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "railhead.metadata" (list $ (print "operator-" $name)) | nindent 2 }}
rules:
{{- $rules }}
{{- end }}
{{- /* The chart binds the role for its own cluster, so that an install or an upgrade does not wait for the operator to. */}}
{{- if and (not $watched) .Values.cluster.enabled }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "railhead.metadata" (list . "operator-clusters") | nindent 2 }}
  namespace: {{ .Release.Namespace | quote }}
{{ include "railhead.operatorBinding" (list . "ClusterRole" "operator-clusters") }}
{{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "railhead.metadata" (list . "election") | nindent 2 }}
  namespace: {{ .Release.Namespace | quote }}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ .Release.Name }}-operator]
    verbs: [get, create, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "railhead.metadata" (list . "election") | nindent 2 }}
  namespace: {{ .Release.Namespace | quote }}
{{ include "railhead.operatorBinding" (list . "Role" "election") }}
