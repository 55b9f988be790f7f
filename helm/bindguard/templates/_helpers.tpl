{{/* Cut to leave room for "-admin" in the 63 characters of a Service's name. */}}
{{- define "bindguard.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-bindguard" .Release.Name) (contains "bindguard" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | replace "." "-" | trunc 57 | trimSuffix "-" -}}
{{- end -}}

{{- define "bindguard.adminName" -}}
{{ include "bindguard.fullname" . }}-admin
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
  {{- merge (include "bindguard.labels" .root | fromYaml) (.labels | default dict) | toYaml | nindent 2 }}
{{- with .annotations }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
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
