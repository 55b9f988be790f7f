{{/* bindguard.yaml. Its paths are those of the pod's "config" volume. */}}
{{- define "bindguard.config" -}}
{{- $config := deepCopy .Values.config -}}
{{- include "bindguard.checkDurations" $config -}}
{{- $_ := set $config "upstream" (include "bindguard.upstream" .) -}}
{{- $_ = set $config "watch" true -}}
{{- if .Values.tls.secretName -}}
  {{- $_ = merge $config (dict "tls" (dict "cert" "/etc/bindguard/tls.crt" "key" "/etc/bindguard/tls.key")) -}}
{{- else if or (dig "tls" "require" false $config) (eq (dig "auth" "" $config) "password") -}}
  {{- fail "config.tls.require and config.auth=password need a certificate: set tls.secretName" -}}
{{- end -}}
{{- if .Values.adminToken.secretName -}}
  {{- $_ = set $config "admin_token_file" "/etc/bindguard/admin-token" -}}
{{- end -}}
{{- if (.Values.state).claimName -}}
  {{- if .Values.state.secretName -}}
    {{- fail "state.secretName and state.claimName are two stores: keep one" -}}
  {{- else if or .Values.autoscaling.enabled (gt (int .Values.replicaCount) 1) -}}
    {{- fail "state.claimName serves one pod: set replicaCount=1 without autoscaling, or use state.secretName" -}}
  {{- end -}}
  {{- $_ = set $config "state" "/var/lib/bindguard/state.json" -}}
{{- end -}}
{{- if .Values.allowlist -}}
  {{- $_ = set $config "allowlist" "/etc/bindguard/allowlist.yaml" -}}
{{- else if regexMatch `"unlisted-statement":"(warn|block)"` (toJson $config) -}}
  {{- fail "the rule unlisted-statement needs an allowlist: --set-file allowlist=allowlist.yaml" -}}
{{- end -}}
{{- toYaml $config -}}
{{- end -}}

{{/*
The settings that replace the pods: those that a reload cannot change, and upstream, since a reload would leave
open connections on the old server.
*/}}
{{- define "bindguard.restartChecksum" -}}
{{- list .Values.upstream .Values.config.workers .Values.config.state_interval (dig "log" "format" "" .Values.config) | toJson | sha256sum -}}
{{- end -}}

{{/* A duration such as 500ms, in seconds. */}}
{{- define "bindguard.seconds" -}}
{{- $text := toString . | lower -}}
{{- $units := dict "" 1 "ms" 0.001 "s" 1 "m" 60 "min" 60 "h" 3600 "d" 86400 -}}
{{- mulf (regexFind `^[0-9.]+(e[-+][0-9]+)?` $text) (get $units (regexFind `[a-z]*$` $text)) -}}
{{- end -}}

{{/* The values schema checks how a duration is written, but cannot compare one that has a unit. */}}
{{- define "bindguard.checkDurations" -}}
{{- if hasKey . "state_interval" -}}
  {{- $seconds := include "bindguard.seconds" .state_interval | float64 -}}
  {{- if or (lt $seconds 0.05) (gt $seconds 10.0) -}}
    {{- fail "config.state_interval must be from 50ms to 10s" -}}
  {{- end -}}
{{- end -}}
{{- range $name, $duration := .timeouts -}}
  {{- $hours := ternary 9 576 (eq $name "keepalive") -}}
  {{- if gt (include "bindguard.seconds" $duration | float64) (mulf $hours 3600) -}}
    {{- fail (printf "config.timeouts.%s must be at most %dh" $name $hours) -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{/* config.timeouts.drain, in whole seconds. */}}
{{- define "bindguard.drainSeconds" -}}
{{- $seconds := include "bindguard.seconds" (dig "timeouts" "drain" 0 .Values.config) | ceil | int -}}
{{- if not $seconds -}}
  {{- fail "config.timeouts.drain must be above 0: a pod's grace period cannot be endless" -}}
{{- end -}}
{{- $seconds -}}
{{- end -}}

{{- define "bindguard.allowlist" -}}
{{- if not (kindIs "string" .Values.allowlist) -}}
  {{- toYaml .Values.allowlist -}}
{{- else if contains "\x00" .Values.allowlist -}}
  {{- fail "the allowlist is saved as UTF-16, which a ConfigMap cannot hold as text: save it as UTF-8" -}}
{{- else -}}
  {{- .Values.allowlist | trimPrefix "\ufeff" | replace "\r\n" "\n" -}}
{{- end -}}
{{- end -}}
