{{- include "bindguard.checkVolumes" . }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "bindguard.metadata" (dict "root" .) | nindent 2 }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ .Values.replicaCount }}
  {{- end }}
  strategy:
    {{- if (.Values.state).claimName }}
    {{- /* Most volumes attach to one node at a time, so a new pod could wait for the old one for ever. */}}
    type: Recreate
    {{- else }}
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
    {{- end }}
  selector:
    matchLabels:
      {{- include "bindguard.selectorLabels" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "bindguard.selectorLabels" . | fromYaml) .Values.podLabels (.Values.commonLabels | default dict) | toYaml | nindent 8 }}
      annotations:
        {{- merge (dict "checksum/config" (include "bindguard.restartChecksum" .)) .Values.podAnnotations | toYaml | nindent 8 }}
    spec:
      {{- with include "bindguard.serviceAccountName" . }}
      serviceAccountName: {{ . | quote }}
      {{- end }}
      automountServiceAccountToken: {{ (.Values.serviceAccount).automountServiceAccountToken | default false }}
      terminationGracePeriodSeconds: {{ add .Values.shutdownDelaySeconds (include "bindguard.drainSeconds" .) 5 }}
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      containers:
        - name: bindguard
          image: {{ include "bindguard.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - serve
            - --config=/etc/bindguard/bindguard.yaml
            - --listen={{ .Values.listenAddress }}:6433
            - --admin={{ .Values.listenAddress }}:9433
          {{- $env := .Values.extraEnv }}
          {{- with (.Values.state).secretName }}
          {{- $secret := dict "secretKeyRef" (dict "name" . "key" ($.Values.state.key | default "url")) }}
          {{- $env = append $env (dict "name" "BINDGUARD_STATE" "valueFrom" $secret) }}
          {{- end }}
          {{- with $env }}
          env:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            - name: postgres
              containerPort: 6433
            - name: admin
              containerPort: 9433
          startupProbe:
            httpGet:
              path: /readyz
              port: admin
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 30
          readinessProbe:
            httpGet:
              path: /readyz
              port: admin
            periodSeconds: 5
            timeoutSeconds: 3
          {{- /* Patient, because a restart cuts every connection of a proxy that may only be busy. */}}
          livenessProbe:
            httpGet:
              path: /healthz
              port: admin
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          {{- with .Values.shutdownDelaySeconds }}
          lifecycle:
            preStop:
              exec:
                command: [sleep, {{ . | quote }}]
          {{- end }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          volumeMounts:
            - name: config
              mountPath: /etc/bindguard
              readOnly: true
            {{- if (.Values.state).claimName }}
            - name: state
              mountPath: /var/lib/bindguard
            {{- end }}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
        {{- with (.Values.state).claimName }}
        - name: state
          persistentVolumeClaim:
            claimName: {{ . | quote }}
        {{- end }}
        {{- /* One volume, so that the kubelet swaps the settings and the files that they name together. */}}
        - name: config
          projected:
            defaultMode: 288 # 0440
            sources:
              - configMap:
                  name: {{ include "bindguard.fullname" . | quote }}
              {{- with .Values.tls.secretName }}
              - secret:
                  name: {{ . | quote }}
                  items:
                    - { key: tls.crt, path: tls.crt }
                    - { key: tls.key, path: tls.key }
              {{- end }}
              {{- with (.Values.upstreamClientCert).secretName }}
              - secret:
                  name: {{ . | quote }}
                  items:
                    - { key: tls.crt, path: upstream-client.crt }
                    - { key: tls.key, path: upstream-client.key }
              {{- end }}
              {{- range $path, $secret := dict "upstream-ca.crt" .Values.upstreamCA "admin-token" .Values.adminToken }}
              {{- if $secret.secretName }}
              - secret:
                  name: {{ $secret.secretName | quote }}
                  items:
                    - { key: {{ $secret.key | quote }}, path: {{ $path }} }
              {{- end }}
              {{- end }}
      topologySpreadConstraints:
        {{- with .Values.topologySpreadConstraints }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "bindguard.selectorLabels" $ | nindent 14 }}
        {{- end }}
        {{- end }}
      {{- range $key, $value := pick .Values "affinity" "imagePullSecrets" "nodeSelector" "priorityClassName" "tolerations" }}
      {{- if $value }}
      {{- dict $key $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
