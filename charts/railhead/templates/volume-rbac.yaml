{{- /* Volumes and their classes belong to no namespace, so even an operator that serves only some needs a ClusterRole. */ -}}
{{- if ne (toString .Values.operator.volumeAccess) "false" }}
{{- $only := include "railhead.watchedNamespaces" . | splitList "," | compact }}
{{- $hasPolicies := semverCompare ">=1.30.0-0" .Capabilities.KubeVersion.Version }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "railhead.metadata" (list . "volumes") | nindent 2 }}
rules:
  # To set the reclaim policy of the brokers' volumes.
  - apiGroups: [""]
    resources: [persistentvolumes]
    verbs: [get, list{{ if or (not $only) $hasPolicies }}, patch{{ end }}]
  - apiGroups: [storage.k8s.io]
    resources: [storageclasses]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  {{- include "railhead.metadata" (list . "volumes") | nindent 2 }}
{{ include "railhead.operatorBinding" (list . "ClusterRole" "volumes") }}
{{- if $hasPolicies }}
---
{{- /* A role cannot be narrowed to some volumes, and whoever may patch one can bind it to a claim of their own. */}}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  {{- include "railhead.metadata" (list . "volumes") | nindent 2 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - { apiGroups: [""], apiVersions: [v1], resources: [persistentvolumes], operations: [UPDATE], scope: "*" }
  matchConditions:
    - name: operator
      expression: request.userInfo.username == "system:serviceaccount:{{ .Release.Namespace }}:{{ .Release.Name }}-operator"
  validations:
    - expression: '!has(oldObject.spec.claimRef) || oldObject.spec.claimRef.name.matches("-broker-[0-9]+$")'
      message: The operator may change only the volumes of brokers.
      reason: Forbidden
    {{- if $only }}
    - expression: has(oldObject.spec.claimRef) && oldObject.spec.claimRef.namespace in {{ toJson $only }}
      message: The operator may change only volumes that are claimed from the namespaces that it serves.
      reason: Forbidden
    {{- end }}
    - expression: >-
        dyn(object.spec).all(field, field in dyn(oldObject.spec)) &&
        dyn(oldObject.spec).all(field, field == "persistentVolumeReclaimPolicy" ||
        (field in dyn(object.spec) && dyn(object.spec)[field] == dyn(oldObject.spec)[field]))
      message: Of a volume's spec, the operator may change only the reclaim policy.
      reason: Forbidden
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  {{- include "railhead.metadata" (list . "volumes") | nindent 2 }}
spec:
  policyName: {{ .Release.Name }}-volumes
  validationActions: [Deny]
{{- end }}
{{- end }}
