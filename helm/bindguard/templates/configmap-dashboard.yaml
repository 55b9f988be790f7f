{{- with .Values.dashboard }}
{{- if .enabled }}
{{- $name := printf "%s-dashboard" (include "bindguard.fullname" $) }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "bindguard.metadata" (dict "root" $ "name" $name "labels" .labels "annotations" .annotations) | nindent 2 }}
data:
  bindguard.json: |
    {{- include "bindguard.sharedFile" (dict "root" $ "path" "files/dashboard.json") | trim | nindent 4 }}
{{- end }}
{{- end }}
