# docs/alerts.md says what to do about each. The Helm chart reads this file too.
groups:
  - name: bindguard
    rules:
      - alert: BindguardBlocksSpiking
        expr: |
          sum by (namespace, job, application) (rate(bindguard_violations_total{action="block"}[5m])) > 0.1
          unless
          sum by (namespace, job, application) (rate(bindguard_violations_total{action="block"}[5m]))
            <= 3 * sum by (namespace, job, application) (rate(bindguard_violations_total{action="block"}[1h] offset 30m))
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: 'bindguard is refusing far more statements than usual from "{{ $labels.application }}"'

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

      - alert: BindguardStatementCacheThrashing
        expr: |
          sum by (namespace, job) (rate(bindguard_statement_cache_evictions_total[5m])) > 1
            > 0.1 * sum by (namespace, job) (rate(bindguard_statement_cache_lookups_total[5m]))
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Over a tenth of the statement cache's lookups evict a prepared statement

      - alert: BindguardShapeCacheThrashing
        expr: |
          sum by (namespace, job) (rate(bindguard_shape_cache_evictions_total[5m])) > 10
            > 0.25 * sum by (namespace, job) (rate(bindguard_shape_cache_hits_total[5m]))
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The shape cache evicts over a quarter as often as it hits

      # `for` is longer than the window, so that one failed connection does not fire it.
      - alert: BindguardUpstreamDown
        expr: |
          sum by (namespace, job, stage) (rate(bindguard_upstream_errors_total{stage!="session"}[2m])) > 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: 'bindguard cannot reach PostgreSQL: connections fail at the stage "{{ $labels.stage }}"'

      - alert: BindguardReloadFailed
        expr: |
          bindguard_config_last_reload_successful == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.instance }} rejected its new files and keeps the previous policy'

      - alert: BindguardStateNotSaved
        # The second part is for a store that hangs, and so reports no error.
        expr: |
          bindguard_state_failing == 1 or time() - bindguard_state_last_save_timestamp_seconds > 120
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.instance }} cannot use its state store, and a restart would lose its recent statistics'
