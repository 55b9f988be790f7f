{{- $service := .Values.service }}
{{- if and $service.loadBalancerSourceRanges (ne $service.type "LoadBalancer") }}
{{- fail "service.loadBalancerSourceRanges restricts nothing unless service.type is LoadBalancer" }}
{{- else if and $service.externalTrafficPolicy (eq $service.type "ClusterIP") }}
{{- fail "service.externalTrafficPolicy needs the service.type LoadBalancer or NodePort" }}
{{- end }}
{{- $name := include "bindguard.serviceName" . }}
apiVersion: v1
kind: Service
metadata:
  {{- include "bindguard.metadata" (dict "root" . "name" $name "labels" $service.labels "annotations" $service.annotations) | nindent 2 }}
spec:
  type: {{ $service.type }}
  {{- range $key, $value := pick $service "externalTrafficPolicy" "loadBalancerSourceRanges" }}
  {{- if $value }}
  {{- dict $key $value | toYaml | nindent 2 }}
  {{- end }}
  {{- end }}
  selector:
    {{- include "bindguard.selectorLabels" . | nindent 4 }}
  ports:
    - name: postgres
      port: {{ $service.port }}
      targetPort: postgres
