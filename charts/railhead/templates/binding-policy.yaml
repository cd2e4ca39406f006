{{- /*
The operator creates its own RoleBindings. Without these policies it could bind its roles in any namespace, and so read
any Secret. They allow a binding only to the operator, and only in a namespace that has a resource of the matching kind.
The operator cannot create such a resource.
*/ -}}
{{- if and (include "railhead.servesEverywhere" .) (semverCompare ">=1.30.0-0" .Capabilities.KubeVersion.Version) }}
{{- $account := printf "%s-operator" .Release.Name }}
{{- $roles := dict }}
{{- range $plural, $kind := include "railhead.boundKinds" . | fromYaml }}
{{- $_ := set $roles (printf "%s-%s" $account $plural) (printf "%s-%s" $account (ternary "clusters" "secrets" (eq $kind "BrokerCluster"))) }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  {{- include "railhead.metadata" (list $ (print "operator-" $plural)) | nindent 2 }}
spec:
  failurePolicy: Fail
  paramKind: { apiVersion: railhead.dev/v1, kind: {{ $kind }} }
  matchConstraints:
    resourceRules:
      # Matched by name: a missing parameter denies the request before any match condition is evaluated.
      - apiGroups: [rbac.authorization.k8s.io]
        apiVersions: [v1]
        resources: [rolebindings]
        resourceNames: [{{ $account }}-{{ $plural }}]
        operations: [CREATE, UPDATE]
        scope: "*"
  validations:
    - expression: params.metadata.namespace == request.namespace
      reason: Forbidden
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  {{- include "railhead.metadata" (list $ (print "operator-" $plural)) | nindent 2 }}
spec:
  policyName: {{ $account }}-{{ $plural }}
  # With no namespace given, the API server looks in the namespace of the request.
  paramRef: { selector: {}, parameterNotFoundAction: Deny }
  validationActions: [Deny]
{{- end }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  {{- include "railhead.metadata" (list . "operator-bindings") | nindent 2 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - apiGroups: [rbac.authorization.k8s.io]
        apiVersions: [v1]
        resources: [rolebindings]
        operations: [CREATE, UPDATE]
        scope: "*"
  matchConditions:
    - name: operator
      expression: request.userInfo.username == "system:serviceaccount:{{ .Release.Namespace }}:{{ $account }}"
  variables:
    - name: roles
      expression: {{ toJson $roles | squote }}
  validations:
    - expression: >-
        object.metadata.name in variables.roles && object.roleRef.kind == "ClusterRole" &&
        object.roleRef.name == variables.roles[object.metadata.name]
      message: The operator may bind only the role that belongs to the name of the binding.
      reason: Forbidden
    - expression: >-
        has(object.subjects) && object.subjects.all(subject, subject.kind == "ServiceAccount" &&
        subject.name == "{{ $account }}" && subject.namespace == "{{ .Release.Namespace }}")
      message: The operator may bind roles only to itself.
      reason: Forbidden
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  {{- include "railhead.metadata" (list . "operator-bindings") | nindent 2 }}
spec:
  policyName: {{ $account }}-bindings
  validationActions: [Deny]
{{- end }}
