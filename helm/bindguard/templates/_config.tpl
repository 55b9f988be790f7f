{{/* bindguard.yaml. Its paths are those of the pod's "config" volume. */}}
{{- define "bindguard.config" -}}
{{- $config := deepCopy .Values.config -}}
{{- $upstream := required "upstream is required: --set upstream=postgres://db:5432" .Values.upstream -}}
{{- if regexMatch "(?i)@|[?&]password=" $upstream -}}
  {{- fail "leave the credentials out of upstream: clients bring their own, and a ConfigMap is not secret" -}}
{{- end -}}
{{- if .Values.upstreamCA.secretName -}}
  {{- if contains "sslrootcert=" $upstream -}}
    {{- fail "upstreamCA.secretName supplies sslrootcert: take it out of upstream" -}}
  {{- end -}}
  {{- if not (regexMatch "[?&]sslmode=verify-(ca|full)(&|$)" $upstream) -}}
    {{- fail "upstreamCA.secretName needs sslmode=verify-full or sslmode=verify-ca in upstream" -}}
  {{- end -}}
  {{- $upstream = printf "%s&sslrootcert=/etc/bindguard/upstream-ca.crt" $upstream -}}
{{- end -}}
{{- $_ := set $config "upstream" $upstream -}}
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

{{/* config.timeouts.drain, in whole seconds. */}}
{{- define "bindguard.drainSeconds" -}}
{{- $drain := dig "timeouts" "drain" 0 .Values.config | toString | lower -}}
{{- $units := dict "" 1 "ms" 0.001 "s" 1 "m" 60 "min" 60 "h" 3600 "d" 86400 -}}
{{- $seconds := mulf (regexFind `^[0-9.]+` $drain) (get $units (regexFind `[a-z]*$` $drain)) | ceil | int -}}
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
