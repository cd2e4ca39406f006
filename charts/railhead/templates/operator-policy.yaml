{{- /* A role cannot be narrowed to some objects. For an operator that serves every namespace, this policy does that. */ -}}
{{- if and (include "railhead.servesEverywhere" .) (semverCompare ">=1.30.0-0" .Capabilities.KubeVersion.Version) }}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  {{- include "railhead.metadata" (list . "operator") | nindent 2 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - apiGroups: [""]
        apiVersions: [v1]
        resources: [secrets, persistentvolumeclaims, pods, pods/eviction]
        operations: [CREATE, UPDATE, DELETE]
        # The default. Left out, it would show as a change at every apply.
        scope: "*"
  matchConditions:
    - name: operator
      expression: request.userInfo.username == "system:serviceaccount:{{ .Release.Namespace }}:{{ .Release.Name }}-operator"
  variables:
    - name: resource
      expression: request.resource.resource
    - name: subject
      expression: 'request.operation == "CREATE" ? object : oldObject'
  validations:
    - expression: variables.resource != "secrets" || request.operation != "DELETE"
      message: The operator may delete no Secret.
      reason: Forbidden
    # A Secret of another type could be filled with a ServiceAccount's token.
    - expression: >-
        variables.resource != "secrets" || (variables.subject.type == "Opaque" &&
        has(variables.subject.metadata.annotations) && "railhead.dev/made-for" in variables.subject.metadata.annotations)
      message: The operator may write only the Secrets that it makes.
      reason: Forbidden
    # By name, since an eviction shows no labels, and a claim that was restored or made by hand has none.
    - expression: variables.resource == "secrets" || request.name.matches("-broker-[0-9]+$")
      message: The operator may change only the pods and claims of brokers.
      reason: Forbidden
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  {{- include "railhead.metadata" (list . "operator") | nindent 2 }}
spec:
  policyName: {{ .Release.Name }}-operator
  validationActions: [Deny]
{{- end }}
