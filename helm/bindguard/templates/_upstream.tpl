{{/*
The proxy's `upstream`, with the paths of the files from Secrets. Mistakes in the URL fail here, since otherwise only the
pods' logs would tell. The checks follow src/config/upstream.ts, and a test compares the two.
*/}}
{{- define "bindguard.upstream" -}}
{{- $upstream := required "upstream is required: --set upstream=postgres://db:5432" .Values.upstream -}}
{{- if regexMatch "(?i)@|[?&]password=" $upstream -}}
  {{- fail "leave the credentials out of upstream: clients bring their own, and a ConfigMap is not secret" -}}
{{- end -}}
{{- $options := include "bindguard.upstreamOptions" $upstream | fromJson -}}
{{- $added := list -}}
{{- if .Values.upstreamCA.secretName -}}
  {{- if hasKey $options "sslrootcert" -}}
    {{- fail "upstreamCA.secretName supplies sslrootcert: take it out of upstream" -}}
  {{- end -}}
  {{- if not (has (get $options "sslmode" | lower) (list "verify-ca" "verify-full")) -}}
    {{- fail "upstreamCA.secretName needs sslmode=verify-full or sslmode=verify-ca in upstream" -}}
  {{- end -}}
  {{- $added = append $added "sslrootcert=/etc/bindguard/upstream-ca.crt" -}}
{{- end -}}
{{- if (.Values.upstreamClientCert).secretName -}}
  {{- if or (hasKey $options "sslcert") (hasKey $options "sslkey") -}}
    {{- fail "upstreamClientCert.secretName supplies sslcert and sslkey: take them out of upstream" -}}
  {{- end -}}
  {{- if not (has (get $options "sslmode" | lower) (list "require" "verify-ca" "verify-full")) -}}
    {{- fail "upstreamClientCert.secretName needs sslmode=verify-full, verify-ca or require in upstream" -}}
  {{- end -}}
  {{- $added = append $added "sslcert=/etc/bindguard/upstream-client.crt&sslkey=/etc/bindguard/upstream-client.key" -}}
{{- end -}}
{{- include "bindguard.checkUpstreamOptions" $options -}}
{{- prepend $added $upstream | join "&" -}}
{{- end -}}

{{/* A URL's host, port and options, as JSON. As in the proxy, names have no letter case and the last one wins. */}}
{{- define "bindguard.upstreamOptions" -}}
{{- $authority := regexReplaceAll `^[a-z]+://([^/?]*).*$` . "${1}" -}}
{{- $form := `^(?:\[([^\]]*)\]|([^:]*))(?::([^:]*))?$` -}}
{{- if contains "," $authority -}}
  {{- fail "upstream: only one host is supported" -}}
{{- else if not (regexMatch $form $authority) -}}
  {{- fail "upstream: expected postgres://host:port, with an IPv6 address in brackets" -}}
{{- else if regexMatch `%([^[:xdigit:]]|.[^[:xdigit:]]|.?$)` (print $authority (regexFind `\?.*` .)) -}}
  {{- fail "upstream has a % that is not followed by two hexadecimal digits" -}}
{{- end -}}
{{- $pairs := list (regexReplaceAll $form $authority "host=${1}${2}") (regexReplaceAll $form $authority "port=${3}") -}}
{{- $options := dict -}}
{{- range concat $pairs (regexFind `\?.*` . | trimPrefix "?" | splitList "&" | compact) -}}
  {{- /* Helm has no function that only decodes, but urlParse does that to a fragment. */ -}}
  {{- $pair := splitn "=" 2 (urlParse (print "#" .)).fragment -}}
  {{- $_ := set $options (lower $pair._0) ($pair._1 | default "") -}}
{{- end -}}
{{- toJson $options -}}
{{- end -}}

{{- define "bindguard.checkUpstreamOptions" -}}
{{- if hasKey . "sslpassword" -}}
  {{- fail "a ConfigMap is not secret: give sslpassword as BINDGUARD_UPSTREAM_SSLPASSWORD in extraEnv" -}}
{{- end -}}
{{- if not (regexMatch `^(/.*|[[:xdigit:]:.]+(%\w+)?|[\pL\pN_][\pL\pN_.-]*|)$` .host) -}}
  {{- fail "upstream: the host name is not valid" -}}
{{- end -}}
{{- if and .port (or (not (regexMatch `^\d+$` .port)) (lt (atoi .port) 1) (gt (atoi .port) 65535)) -}}
  {{- fail "upstream: the port must be from 1 to 65535" -}}
{{- end -}}
{{- $modes := "disable allow prefer require verify-ca verify-full no-verify" -}}
{{- $versions := "tlsv1 tlsv1.1 tlsv1.2 tlsv1.3" -}}
{{- $choices := dict
  "sslmode" $modes
  "ssl" (print "true false 1 0 " $modes)
  "channel_binding" "disable prefer require"
  "channelbinding" "disable prefer require"
  "gssencmode" "disable prefer"
  "sslaccept" "strict accept_invalid_certs"
  "sslnegotiation" "postgres direct"
  "sslsni" "0 1"
  "ssl_min_protocol_version" $versions
  "ssl_max_protocol_version" $versions
-}}
{{- $others := `^(ssl(rootcert|crl|cert|key|factory|compression|certmode|keylogfile|responsetimeout|passwordcallback)|require(_?auth|ssl))$` -}}
{{- range $name, $value := . -}}
  {{- if hasKey $choices $name -}}
    {{- $values := get $choices $name | splitList " " -}}
    {{- if and (or $value (eq $name "sslmode")) (not (has (lower $value) $values)) -}}
      {{- fail (printf "upstream: %s must be one of %s" $name (join ", " $values)) -}}
    {{- end -}}
  {{- /* The proxy leaves an unknown option to the clients, unless it may have been meant to protect the connection. */ -}}
  {{- else if and (regexMatch `ssl|tls|cert|crypt|secur|verif|require|binding|^[sl]+[-_]?mod|^service$` $name) (not (regexMatch $others $name)) -}}
    {{- fail (printf "upstream: the option %q is misspelt or not supported" $name) -}}
  {{- end -}}
{{- end -}}
{{- if and (eq (get . "sslrootcert") "system") (ne (get . "sslmode" | default "verify-full" | lower) "verify-full") -}}
  {{- fail "upstream: sslrootcert=system needs sslmode=verify-full" -}}
{{- end -}}
{{- /* With sslaccept, the URL is Prisma's, whose sslcert is the server's authority. */ -}}
{{- if and (ne (empty .sslcert) (empty .sslkey)) (not .sslaccept) -}}
  {{- fail "upstream: sslcert and sslkey go together; upstreamClientCert.secretName supplies both" -}}
{{- end -}}
{{- end -}}
