# The server, or the pooler in front of it: postgres://host:port?sslmode=verify-full. Required.
upstream: ''

# The settings of bindguard.yaml, but for addresses, file paths and the token, which the chart fills in.
# Helm reads a bare off as false: write 'off' in quotes.
config:
  mode: warn
  # While the server is down, this code makes pg_isready fail and libpq try its next host. The image 0.1.0 refuses it.
  # unreachable_sqlstate: 57P03
  timeouts:
    # The pod's grace period is worked out from this.
    drain: 25s

# The allowlist: its text (--set-file allowlist=allowlist.yaml), or its keys written out here.
# Enforce it with config.mode and config.rules.injected-sql.
allowlist: null

# A kubernetes.io/tls Secret with the certificate that clients see.
tls:
  secretName: ''

# A Secret with the authority that signed the server's certificate.
upstreamCA:
  secretName: ''
  key: ca.crt

# A kubernetes.io/tls Secret with the certificate that bindguard shows to the server, for every client.
# So never use it with the method "cert" in pg_hba.conf, which asks for no password.
upstreamClientCert:
  secretName: ''

# A Secret with the token for the page and /api/. Without one they refuse every request.
adminToken:
  secretName: ''
  key: token

# Where statistics outlast the pods: see docs/state.md. Set one of the two names.
state:
  # A Secret with a postgres:// URL. The replicas share that database, and each shows the counts of all.
  secretName: ''
  key: url
  # A PersistentVolumeClaim for a file. It needs replicaCount: 1, and an upgrade stops the old pod first.
  claimName: ''

# No image is published. Build the Dockerfile, then load it into the nodes or push it to your own registry.
image:
  repository: localhost/bindguard
  # The chart's appVersion when empty.
  tag: ''
  # Takes the place of the tag.
  digest: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []

replicaCount: 2

# '[::]' on an IPv6 or dual-stack cluster.
listenAddress: 0.0.0.0

service:
  type: ClusterIP
  port: 5432
  annotations: {}
  labels: {}
  # The networks that may reach a LoadBalancer, such as 10.0.0.0/8. When empty, all may.
  loadBalancerSourceRanges: []
  # Local keeps the clients' addresses, which overrides by client need.
  externalTrafficPolicy: ''

serviceAccount:
  create: false
  # The Deployment's name when empty. With create: false, an existing account, or else the namespace's default.
  name: ''
  annotations: {}
  # bindguard never calls the Kubernetes API.
  automountServiceAccountToken: false

# For one worker. There is no CPU limit, because a throttled proxy delays every statement.
resources:
  requests:
    cpu: 250m
    memory: 256Mi
  limits:
    memory: 1Gi

# How long a pod that is being deleted still accepts connections, while the nodes stop routing to it.
shutdownDelaySeconds: 5

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 10
  targetCPUUtilizationPercentage: 70

# An empty list of peers admits nobody.
networkPolicy:
  enabled: false
  # Who may send SQL: by default, every pod in the release's namespace.
  clients:
    - podSelector: {}
  # Who may reach the metrics, the page and /api/. Add Prometheus's namespace.
  admin:
    - podSelector: {}
  # Egress rules that reach the server and the state database. DNS is added to them.
  # Without any, egress is not restricted.
  egress: []

# The next two need the Prometheus Operator. Give them the labels that your Prometheus selects.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
  # The address of your copy of docs/alerts.md. Each alert's runbook_url is this and the anchor of its section.
  runbookUrl: ''

# A ConfigMap for Grafana's dashboard sidecar.
dashboard:
  enabled: false
  labels:
    grafana_dashboard: '1'
  annotations: {}

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

# When empty, replicas are spread over nodes and zones where that is possible.
topologySpreadConstraints: []
affinity: {}
nodeSelector: {}
tolerations: []
priorityClassName: ''
podAnnotations: {}
podLabels: {}
# For every object, and for the pods.
commonLabels: {}
extraEnv: []
# Such as a CSI volume with certificates, or the folder of a Unix socket.
extraVolumes: []
extraVolumeMounts: []
fullnameOverride: ''
