# bindguard in the application's own pod. Needs Kubernetes 1.29 or later.
# Replace the two images and the upstream.
apiVersion: v1
kind: ConfigMap
metadata:
  name: app-bindguard
data:
  bindguard.yaml: |
    upstream: postgres://db:5432
    unreachable_sqlstate: 57P03
    mode: warn
    watch: true
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: app
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: app
  template:
    metadata:
      labels:
        app.kubernetes.io/name: app
    spec:
      # The application's own shutdown, and then the proxy's drain.
      terminationGracePeriodSeconds: 60
      initContainers:
        # With restartPolicy Always, it is ready before the application starts and is stopped after it ends.
        - name: bindguard
          restartPolicy: Always
          image: localhost/bindguard:0.1.0
          args:
            - serve
            - --config=/etc/bindguard/bindguard.yaml
            # SQL from this pod only. The kubelet and Prometheus come from outside it.
            - --listen=127.0.0.1:6433
            - --admin=0.0.0.0:9433
          ports:
            - { name: admin, containerPort: 9433 }
          startupProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            timeoutSeconds: 5
            failureThreshold: 6
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          resources:
            requests: { cpu: 100m, memory: 256Mi }
            limits: { memory: 1Gi }
          volumeMounts:
            - { name: bindguard, mountPath: /etc/bindguard, readOnly: true }
      containers:
        - name: app
          image: localhost/your-application:1.0
          env:
            - { name: PGHOST, value: 127.0.0.1 }
            - { name: PGPORT, value: '6433' }
      volumes:
        - name: bindguard
          configMap:
            name: app-bindguard
