{{- $files := dict "bindguard.yaml" (include "bindguard.config" .) }}
{{- if .Values.allowlist }}
{{- $_ := set $files "allowlist.yaml" (include "bindguard.allowlist" .) }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "bindguard.metadata" (dict "root" .) | nindent 2 }}
data:
  {{- toYaml $files | nindent 2 }}
