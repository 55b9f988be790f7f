{{- /* A Service of its own, so that a load balancer for SQL does not publish the admin port. */ -}}
{{- $labels := dict "app.kubernetes.io/component" "admin" -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "bindguard.metadata" (dict "root" . "name" (include "bindguard.adminName" .) "labels" $labels) | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "bindguard.selectorLabels" . | nindent 4 }}
  ports:
    - name: admin
      port: 9433
      targetPort: admin
