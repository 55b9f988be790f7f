{{- if (.Values.serviceAccount).create }}
{{- $name := include "bindguard.serviceAccountName" . }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "bindguard.metadata" (dict "root" . "name" $name "annotations" .Values.serviceAccount.annotations) | nindent 2 }}
automountServiceAccountToken: {{ .Values.serviceAccount.automountServiceAccountToken | default false }}
{{- end }}
