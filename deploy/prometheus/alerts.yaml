# docs/alerts.md says what to do about each. Each runbook_url is a path in this repository. To make links of them:
#
#   sed 's|runbook_url: docs/alerts.md|runbook_url: ADDRESS_OF_YOUR_COPY|' alerts.yaml
#
# The Helm chart reads this file too, and takes that address as prometheusRule.runbookUrl.
groups:
  - name: bindguard
    rules:
      # A proxy is a target whose job is named after bindguard, or one that has served its metrics in the past day.
      # So this also fires when service discovery has dropped the last replica, which leaves no `up` series at all.
      - alert: BindguardDown
        expr: |
          group by (namespace, job) (up{job=~".*bindguard.*"} or last_over_time(bindguard_build_info[1d]))
          unless on (namespace, job)
          (bindguard_build_info or up{job=~".*bindguard.*"} == 1)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: 'No replica of bindguard answers in the job "{{ $labels.job }}"'
          runbook_url: docs/alerts.md#bindguarddown

      - alert: BindguardReplicaDown
        expr: |
          (up{job=~".*bindguard.*"} or (up and on (namespace, job, instance) last_over_time(bindguard_build_info[1d]))) == 0
          and on (namespace, job)
          (bindguard_build_info or up{job=~".*bindguard.*"} == 1)
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.instance }} does not answer, while other replicas do'
          runbook_url: docs/alerts.md#bindguardreplicadown

      # One restart is most likely an upgrade.
      - alert: BindguardRestarting
        expr: |
          changes(process_start_time_seconds[30m]) >= 3
          and on (namespace, job, instance) last_over_time(bindguard_build_info[30m])
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.instance }} keeps restarting, which cuts its connections each time'
          runbook_url: docs/alerts.md#bindguardrestarting

      - alert: BindguardWorkersDying
        expr: |
          increase(bindguard_worker_restarts_total[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: 'A worker of {{ $labels.instance }} died, and its connections were cut'
          runbook_url: docs/alerts.md#bindguardworkersdying

      - alert: BindguardInternalErrors
        expr: |
          increase(bindguard_protocol_errors_total{side="proxy"}[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.instance }} had an internal error'
          runbook_url: docs/alerts.md#bindguardinternalerrors

      # `for` is longer than the window, so that only refusals which go on are critical.
      - alert: BindguardConnectionLimit
        expr: |
          sum by (namespace, job, reason) (rate(bindguard_connections_refused_total{reason=~"connection-limit|pending-limit"}[2m])) > 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: 'bindguard keeps turning clients away: {{ $labels.reason }}'
          runbook_url: docs/alerts.md#bindguardconnectionlimit

      - alert: BindguardConnectionLimit
        expr: |
          sum by (namespace, job, reason) (rate(bindguard_connections_refused_total{reason=~"connection-limit|pending-limit"}[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: 'bindguard has turned clients away: {{ $labels.reason }}'
          runbook_url: docs/alerts.md#bindguardconnectionlimit

      # Not compared with the earlier rate: refusals that went on would become the usual rate, and end the alert.
      - alert: BindguardBlocksSpiking
        expr: |
          sum by (namespace, job, application) (rate(bindguard_violations_total{action="block"}[5m])) > 0.1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: 'bindguard keeps refusing statements from "{{ $labels.application }}"'
          runbook_url: docs/alerts.md#bindguardblocksspiking

      # By value, since a series that is born at 1 shows no increase. The last clause keeps a new installation quiet.
      - alert: BindguardNewViolations
        expr: |
          (
            sum by (namespace, job, rule, database, application) (bindguard_violations_total) > 0
            unless
            sum by (namespace, job, rule, database, application) (max_over_time(bindguard_violations_total[1d] offset 1h)) > 0
          )
          and on (namespace, job) last_over_time(bindguard_statements_total[1d] offset 1h)
        labels:
          severity: warning
        annotations:
          summary: '"{{ $labels.application }}" has begun to break {{ $labels.rule }} in "{{ $labels.database }}"'
          runbook_url: docs/alerts.md#bindguardnewviolations

      # One statement is enough. A series that is born at 1 shows no increase, so the second half looks for new series.
      - alert: BindguardInjectedSql
        expr: |
          sum by (namespace, job, database, application, action) (
            increase(bindguard_violations_total{rule="injected-sql"}[15m]) > 0
            or
            (bindguard_violations_total{rule="injected-sql"} > 0 unless bindguard_violations_total{rule="injected-sql"} offset 15m)
          )
        labels:
          severity: critical
        annotations:
          summary: '"{{ $labels.application }}" sent SQL that looks injected to "{{ $labels.database }}" (action: {{ $labels.action }})'
          runbook_url: docs/alerts.md#bindguardinjectedsql

      - alert: BindguardRewriteFallingBack
        expr: |
          sum by (namespace, job, reason) (rate(bindguard_rewrite_fallbacks_total{reason!~"opted_out|slow_plan|aborted_transaction|current_query|standby"}[5m])) > 0.1
            > on (namespace, job) group_left
          0.1 * sum by (namespace, job) (rate(bindguard_statements_total{kind="literal"}[5m]))
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: 'Over a tenth of the statements with literals are not rewritten: {{ $labels.reason }}'
          runbook_url: docs/alerts.md#bindguardrewritefallingback

      - alert: BindguardStatementCacheThrashing
        expr: |
          sum by (namespace, job) (rate(bindguard_statement_cache_evictions_total[5m])) > 1
            > 0.1 * sum by (namespace, job) (rate(bindguard_statement_cache_lookups_total[5m]))
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Over a tenth of the statement cache's lookups evict a prepared statement
          runbook_url: docs/alerts.md#bindguardstatementcachethrashing

      - alert: BindguardShapeCacheThrashing
        expr: |
          sum by (namespace, job) (rate(bindguard_shape_cache_evictions_total[5m])) > 10
            > 0.25 * sum by (namespace, job) (rate(bindguard_shape_cache_hits_total[5m]))
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The shape cache evicts over a quarter as often as it hits
          runbook_url: docs/alerts.md#bindguardshapecachethrashing

      # At least one failure for four logins. Version 0.1.0 does not count logins, so its accepted sockets stand in.
      # `for` is longer than the window, so that one failed connection does not fire it.
      - alert: BindguardUpstreamDown
        expr: |
          sum by (namespace, job, stage) (rate(bindguard_upstream_errors_total{stage!="session"}[2m])) > 0
          unless on (namespace, job)
          4 * sum by (namespace, job) (rate(bindguard_upstream_errors_total{stage!="session"}[2m]))
            < sum by (namespace, job) (rate(bindguard_connections_opened_total[2m]) or rate(bindguard_connections_accepted_total[2m]))
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: 'bindguard cannot reach PostgreSQL: connections fail at the stage "{{ $labels.stage }}"'
          runbook_url: docs/alerts.md#bindguardupstreamdown

      - alert: BindguardUpstreamErrors
        expr: |
          sum by (namespace, job, stage) (rate(bindguard_upstream_errors_total{stage!="session"}[10m])) > 0
          unless on (namespace, job)
          100 * sum by (namespace, job) (rate(bindguard_upstream_errors_total{stage!="session"}[10m]))
            < sum by (namespace, job) (rate(bindguard_connections_opened_total[10m]) or rate(bindguard_connections_accepted_total[10m]))
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: 'Over 1% of the connections to PostgreSQL fail, at the stage "{{ $labels.stage }}"'
          runbook_url: docs/alerts.md#bindguardupstreamerrors

      - alert: BindguardReloadFailed
        expr: |
          bindguard_config_last_reload_successful == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.instance }} rejected its new files and keeps the previous policy'
          runbook_url: docs/alerts.md#bindguardreloadfailed

      - alert: BindguardStateNotSaved
        # The second part is for a store that hangs, and so reports no error.
        expr: |
          bindguard_state_failing == 1 or time() - bindguard_state_last_save_timestamp_seconds > 120
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.instance }} cannot use its state store, and a restart would lose its recent statistics'
          runbook_url: docs/alerts.md#bindguardstatenotsaved
