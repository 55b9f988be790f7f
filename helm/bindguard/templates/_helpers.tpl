{{/* Cut to leave room for "-admin" in the 63 characters of a Service's name. */}}
{{- define "bindguard.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-bindguard" .Release.Name) (contains "bindguard" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | replace "." "-" | trunc 57 | trimAll "-" -}}
{{- end -}}

{{/*
A release's name may start with a digit, but most clusters want a letter at the start of a Service's. Where the cluster
has accepted such a Service from an earlier chart, it keeps its name, since applications connect to that.
*/}}
{{- define "bindguard.serviceName" -}}
{{- $name := include "bindguard.fullname" . -}}
{{- if and (regexMatch "^[0-9]" $name) (not (lookup "v1" "Service" .Release.Namespace $name)) -}}
  {{- $name = printf "pg-%s" $name | trunc 57 | trimAll "-" -}}
{{- end -}}
{{- $name -}}
{{- end -}}

{{/* Empty for the namespace's default account. */}}
{{- define "bindguard.serviceAccountName" -}}
{{- with .Values.serviceAccount -}}
{{- .name | default (ternary (include "bindguard.fullname" $) "" (.create | default false)) -}}
{{- end -}}
{{- end -}}

{{- define "bindguard.adminName" -}}
{{ include "bindguard.serviceName" . }}-admin
{{- end -}}

{{- define "bindguard.selectorLabels" -}}
app.kubernetes.io/name: bindguard
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "bindguard.labels" -}}
{{ include "bindguard.selectorLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end -}}

{{/* Takes root, and optionally name, labels and annotations. The chart's own labels win. */}}
{{- define "bindguard.metadata" -}}
name: {{ .name | default (include "bindguard.fullname" .root) | quote }}
namespace: {{ .root.Release.Namespace | quote }}
labels:
  {{- merge (include "bindguard.labels" .root | fromYaml) (.labels | default dict) (.root.Values.commonLabels | default dict) | toYaml | nindent 2 }}
{{- with .annotations }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end -}}

{{- define "bindguard.checkVolumes" -}}
{{- $names := ternary (list "config") (list "config" "state") (empty (.Values.state).claimName) -}}
{{- range .Values.extraVolumes -}}
  {{- if has .name $names -}}
    {{- fail (printf "extraVolumes: the pod already has a volume named %s" .name) -}}
  {{- end -}}
  {{- $names = append $names .name -}}
{{- end -}}
{{- range .Values.extraVolumeMounts -}}
  {{- if not (has .name $names) -}}
    {{- fail (printf "extraVolumeMounts: extraVolumes has no volume named %s" .name) -}}
  {{- else if eq (clean .mountPath) "/etc/bindguard" -}}
    {{- fail "extraVolumeMounts: /etc/bindguard holds the chart's own files; choose another mountPath" -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{- define "bindguard.image" -}}
{{- with .Values.image -}}
{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}
{{- end -}}
{{- end -}}

{{/* A file that is a link into deploy/. A checkout without symbolic links holds the link's target instead. */}}
{{- define "bindguard.sharedFile" -}}
{{- $text := .root.Files.Get .path -}}
{{- if or (not $text) (hasPrefix "../" $text) -}}
{{- fail (printf "%s must be a symbolic link into deploy/: clone with core.symlinks=true, or copy the file there" .path) -}}
{{- end -}}
{{- $text -}}
{{- end -}}
