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
{{- $mode := include "bindguard.upstreamSslMode" $options -}}
{{- $added := list -}}
{{- if .Values.upstreamCA.secretName -}}
  {{- if hasKey $options "sslrootcert" -}}
    {{- fail "upstreamCA.secretName supplies sslrootcert: take it out of upstream" -}}
  {{- end -}}
  {{- if not (hasPrefix "verify" $mode) -}}
    {{- fail "upstreamCA.secretName needs sslmode=verify-full or sslmode=verify-ca in upstream" -}}
  {{- end -}}
  {{- $added = append $added "sslrootcert=/etc/bindguard/upstream-ca.crt" -}}
{{- end -}}
{{- if (.Values.upstreamClientCert).secretName -}}
  {{- if or (hasKey $options "sslcert") (hasKey $options "sslkey") -}}
    {{- fail "upstreamClientCert.secretName supplies sslcert and sslkey: take them out of upstream" -}}
  {{- end -}}
  {{- if not (has $mode (list "require" "verify-ca" "verify-full")) -}}
    {{- fail "upstreamClientCert.secretName needs sslmode=verify-full, verify-ca or require in upstream" -}}
  {{- end -}}
  {{- $added = append $added "sslcert=/etc/bindguard/upstream-client.crt&sslkey=/etc/bindguard/upstream-client.key" -}}
{{- end -}}
{{- include "bindguard.checkUpstreamOptions" $options -}}
{{- /* A Unix socket has no TLS, and the variable replaces this URL. */ -}}
{{- $unused := and (hasPrefix "/" $options.host) (not $options.hostaddr) -}}
{{- range .Values.extraEnv -}}
  {{- $unused = or $unused (eq .name "BINDGUARD_UPSTREAM") -}}
{{- end -}}
{{- if and (eq $mode "verify-ca") (not (or $options.sslrootcert .Values.upstreamCA.secretName $unused)) -}}
  {{- fail "upstream: sslmode=verify-ca needs upstreamCA.secretName or sslrootcert, or any public certificate would pass" -}}
{{- end -}}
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

{{/* The sslmode that the options amount to, whichever driver they were written for. */}}
{{- define "bindguard.upstreamSslMode" -}}
{{- $mode := get . "sslmode" | lower -}}
{{- if and (not $mode) (eq (get . "sslrootcert") "system") -}}
  {{- $mode = "verify-full" -}}
{{- else if and (not $mode) (hasKey . "ssl") -}}
  {{- $mode = get (dict "" "require" "true" "require" "1" "require" "false" "disable" "0" "disable") (lower .ssl) | default (lower .ssl) -}}
{{- else if and (not $mode) (eq (get . "requiressl") "1") -}}
  {{- $mode = "require" -}}
{{- end -}}
{{- $factory := get . "sslfactory" | lower -}}
{{- $needsTls := or (has "require" (list (get . "channel_binding" | lower) (get . "channelbinding" | lower))) (eq (get . "sslnegotiation" | lower) "direct") -}}
{{- if eq $mode "disable" -}}
  {{- if $needsTls -}}
    {{- fail "upstream: channel_binding=require and sslnegotiation=direct need TLS, which sslmode=disable turns off" -}}
  {{- end -}}
{{- else if or (eq (get . "sslaccept" | lower) "strict") (hasSuffix "defaultjavasslfactory" $factory) -}}
  {{- $mode = "verify-full" -}}
{{- else if hasPrefix "verify" $mode -}}
  {{- if and (hasSuffix "nonvalidatingfactory" $factory) (not (hasKey . "sslrootcert")) -}}
    {{- $mode = "require" -}}
  {{- end -}}
{{- else if or $needsTls (eq $mode "no-verify") -}}
  {{- $mode = "require" -}}
{{- end -}}
{{- $mode -}}
{{- end -}}

{{- define "bindguard.checkUpstreamOptions" -}}
{{- if regexMatch `(?i)(password|passphrase|pwd)\s*=` (list .host .sslrootcert .sslcrl .sslcert .sslkey | compact | join "&") -}}
  {{- fail "upstream: a password has become part of another value, and a ConfigMap is not secret" -}}
{{- end -}}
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
  "gssencmode" "disable allow prefer"
  "sslaccept" "strict accept_invalid_certs"
  "sslnegotiation" "postgres direct"
  "sslsni" "0 1"
  "ssl_min_protocol_version" $versions
  "ssl_max_protocol_version" "tlsv1.2 tlsv1.3"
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
