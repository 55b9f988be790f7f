{{- if .Values.prometheusRule.enabled }}
{{- $alerts := include "bindguard.sharedFile" (dict "root" . "path" "files/alerts.yaml") | fromYaml }}
{{- /* Every selector is narrowed to this release, or two releases would each raise the other's alerts. */}}
{{- $scope := printf "namespace=%q, job=%q" .Release.Namespace (include "bindguard.adminName" .) }}
{{- range $alerts.groups }}
{{- range .rules }}
{{- $expr := regexReplaceAll `(bindguard_\w+)(\{([^}]*)\})?` .expr (printf "${1}{%s, ${3}}" $scope) }}
{{- $_ := set . "expr" ($expr | replace ", }" "}" | replace `job=~".*bindguard.*"` $scope) }}
{{- if $.Values.prometheusRule.runbookUrl }}
{{- $_ = set .annotations "runbook_url" (replace "docs/alerts.md" $.Values.prometheusRule.runbookUrl .annotations.runbook_url) }}
{{- end }}
{{- end }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "bindguard.metadata" (dict "root" . "labels" .Values.prometheusRule.labels) | nindent 2 }}
spec:
  {{- toYaml $alerts | nindent 2 }}
{{- end }}
