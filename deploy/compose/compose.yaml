# A trial on one machine: every port is published on loopback only.
#
#   export POSTGRES_PASSWORD=... ADMIN_TOKEN=...
#   docker compose -f deploy/compose/compose.yaml up --build
name: bindguard

services:
  postgres:
    image: docker.io/library/postgres:18
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the user postgres}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, because the server that the image runs during initdb answers on its Unix socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 2s
      retries: 30

  bindguard:
    build: ../..
    command: [serve, --config=/etc/bindguard/bindguard.yaml]
    environment:
      BINDGUARD_ADMIN_TOKEN: ${ADMIN_TOKEN:?choose a token for the page}
    volumes:
      # The directory: a mount of the file alone would miss an editor's replacing it.
      - ./bindguard:/etc/bindguard:ro
      - state:/var/lib/bindguard
    ports:
      - 127.0.0.1:6433:6433
      - 127.0.0.1:9433:9433
    read_only: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]
    # Longer than timeouts.drain.
    stop_grace_period: 30s
    depends_on:
      postgres:
        condition: service_healthy

  prometheus:
    image: docker.io/prom/prometheus:v3.5.0
    volumes:
      - ../prometheus:/etc/prometheus:ro
    ports:
      - 127.0.0.1:9090:9090

  grafana:
    image: docker.io/grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/bindguard.json
    volumes:
      - ../grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ../grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../grafana/dashboard.json:/etc/grafana/dashboards/bindguard.json:ro
    ports:
      - 127.0.0.1:3000:3000

volumes:
  postgres:
  state:
