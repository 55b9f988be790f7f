apiVersion: 1
providers:
  - name: bindguard
    type: file
    options:
      path: /etc/grafana/dashboards
