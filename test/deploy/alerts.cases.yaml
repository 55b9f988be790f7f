# For `promtool test rules`. Each case holds the series that must fire beside those that must not.
rule_files: [../../deploy/prometheus/alerts.yaml]
evaluation_interval: 1m

tests:
  - name: blocks that leap or begin fire; steady blocks, a trickle and warnings do not
    interval: 1m
    input_series:
      - { series: 'bindguard_violations_total{action="block", application="leaps"}', values: 0+12x100 1320+120x20 }
      - { series: 'bindguard_violations_total{action="block", application="begins"}', values: _x100 1+60x20 }
      - { series: 'bindguard_violations_total{action="block", application="steady"}', values: 0+600x120 }
      - { series: 'bindguard_violations_total{action="block", application="trickle"}', values: 0x100 1+1x20 }
      - { series: 'bindguard_violations_total{action="warn", application="warned"}', values: 0x100 0+600x20 }
    alert_rule_test:
      - { eval_time: 100m, alertname: BindguardBlocksSpiking }
      - eval_time: 115m
        alertname: BindguardBlocksSpiking
        exp_alerts:
          - exp_labels: { severity: critical, application: leaps }
            exp_annotations: { summary: bindguard is refusing far more statements than usual from "leaps" }
          - exp_labels: { severity: critical, application: begins }
            exp_annotations: { summary: bindguard is refusing far more statements than usual from "begins" }

  - name: a single first violation fires for an hour; a known one does not, on a new replica or in a new mode
    interval: 1m
    input_series:
      - { series: 'bindguard_statements_total{kind="bound"}', values: 0+60x200 }
      - { series: 'bindguard_violations_total{rule="r", database="d", application="new"}', values: _x100 1x100 }
      - { series: 'bindguard_violations_total{rule="r", database="d", application="zero"}', values: _x100 0x100 }
      - series: bindguard_violations_total{rule="r", database="d", application="known", action="warn", instance="a"}
        values: 1+1x20 stale
      - series: bindguard_violations_total{rule="r", database="d", application="known", action="block", instance="b"}
        values: _x100 1+1x100
    alert_rule_test:
      - { eval_time: 10m, alertname: BindguardNewViolations }
      - eval_time: 105m
        alertname: BindguardNewViolations
        exp_alerts:
          - exp_labels: { severity: warning, rule: r, database: d, application: new }
            exp_annotations: { summary: '"new" has begun to break r in "d"' }
      - { eval_time: 165m, alertname: BindguardNewViolations }

  - name: one injected statement fires for 15 minutes, the first or a later one; old counts and other rules do not
    interval: 1m
    input_series:
      - series: bindguard_violations_total{rule="injected-sql", database="d", application="first", action="block"}
        values: _x30 1x30
      - series: bindguard_violations_total{rule="injected-sql", database="d", application="again", action="warn"}
        values: 4x29 5x30
      - series: bindguard_violations_total{rule="injected-sql", database="d", application="old", action="block"}
        values: 9x60
      - series: bindguard_violations_total{rule="injected-sql", database="d", application="zero", action="block"}
        values: _x30 0x30
      - series: bindguard_violations_total{rule="inline-literal", database="d", application="other", action="block"}
        values: _x30 1+60x30
    alert_rule_test:
      - { eval_time: 25m, alertname: BindguardInjectedSql }
      - eval_time: 31m
        alertname: BindguardInjectedSql
        exp_alerts:
          - exp_labels: { severity: critical, database: d, application: first, action: block }
            exp_annotations: { summary: '"first" sent SQL that looks injected to "d" (action: block)' }
          - exp_labels: { severity: critical, database: d, application: again, action: warn }
            exp_annotations: { summary: '"again" sent SQL that looks injected to "d" (action: warn)' }
      - { eval_time: 50m, alertname: BindguardInjectedSql }

  - name: a large share of fall-backs fires; a small share, a quiet proxy and opting out do not
    interval: 1m
    input_series:
      - { series: 'bindguard_statements_total{job="busy", kind="literal"}', values: 0+600x30 }
      - { series: 'bindguard_statements_total{job="busy", kind="bound"}', values: 0+60000x30 }
      - { series: 'bindguard_rewrite_fallbacks_total{job="busy", reason="server_rejected"}', values: 0+120x30 }
      - { series: 'bindguard_rewrite_fallbacks_total{job="busy", reason="pipeline"}', values: 0+30x30 }
      - { series: 'bindguard_rewrite_fallbacks_total{job="busy", reason="opted_out"}', values: 0+300x30 }
      - { series: 'bindguard_rewrite_fallbacks_total{job="busy", reason="current_query"}', values: 0+300x30 }
      - { series: 'bindguard_rewrite_fallbacks_total{job="busy", reason="standby"}', values: 0+300x30 }
      - { series: 'bindguard_statements_total{job="quiet", kind="literal"}', values: 0+1x30 }
      - { series: 'bindguard_rewrite_fallbacks_total{job="quiet", reason="pipeline"}', values: 0+1x30 }
    alert_rule_test:
      - { eval_time: 10m, alertname: BindguardRewriteFallingBack }
      - eval_time: 25m
        alertname: BindguardRewriteFallingBack
        exp_alerts:
          - exp_labels: { severity: warning, job: busy, reason: server_rejected }
            exp_annotations:
              summary: 'Over a tenth of the statements with literals are not rewritten: server_rejected'

  - name: a cache that evicts often fires; a busy one with as many evictions does not
    interval: 1m
    input_series:
      - { series: 'bindguard_statement_cache_lookups_total{job="small"}', values: 0+600x30 }
      - { series: 'bindguard_statement_cache_evictions_total{job="small"}', values: 0+300x30 }
      - { series: 'bindguard_statement_cache_lookups_total{job="busy"}', values: 0+60000x30 }
      - { series: 'bindguard_statement_cache_evictions_total{job="busy"}', values: 0+300x30 }
      - { series: 'bindguard_shape_cache_hits_total{job="small"}', values: 0+600x30 }
      - { series: 'bindguard_shape_cache_evictions_total{job="small"}', values: 0+1200x30 }
      - { series: 'bindguard_shape_cache_hits_total{job="busy"}', values: 0+60000x30 }
      - { series: 'bindguard_shape_cache_evictions_total{job="busy"}', values: 0+1200x30 }
    alert_rule_test:
      - eval_time: 25m
        alertname: BindguardStatementCacheThrashing
        exp_alerts:
          - exp_labels: { severity: warning, job: small }
            exp_annotations: { summary: Over a tenth of the statement cache's lookups evict a prepared statement }
      - eval_time: 25m
        alertname: BindguardShapeCacheThrashing
        exp_alerts:
          - exp_labels: { severity: warning, job: small }
            exp_annotations: { summary: The shape cache evicts over a quarter as often as it hits }

  - name: lasting connection failures fire until they end; one burst and lost sessions do not
    interval: 1m
    input_series:
      - { series: 'bindguard_upstream_errors_total{stage="connect"}', values: 0+5x10 50x10 }
      - { series: 'bindguard_upstream_errors_total{stage="resolve"}', values: 0 0 0 40x17 }
      - { series: 'bindguard_upstream_errors_total{stage="session"}', values: 0+5x20 }
    alert_rule_test:
      - eval_time: 4m
        alertname: BindguardUpstreamDown
        exp_alerts:
          - exp_labels: { severity: critical, stage: connect }
            exp_annotations: { summary: 'bindguard cannot reach PostgreSQL: connections fail at the stage "connect"' }
      - { eval_time: 15m, alertname: BindguardUpstreamDown }

  - name: a failed reload fires until one succeeds
    interval: 1m
    input_series:
      - { series: 'bindguard_config_last_reload_successful{instance="a"}', values: 1 0x8 1x5 }
      - { series: 'bindguard_config_last_reload_successful{instance="b"}', values: 1x15 }
    alert_rule_test:
      - eval_time: 5m
        alertname: BindguardReloadFailed
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: a rejected its new files and keeps the previous policy }
      - { eval_time: 12m, alertname: BindguardReloadFailed }

  - name: a state store that keeps failing or hangs fires; a short outage does not
    interval: 1m
    input_series:
      - { series: 'bindguard_state_failing{instance="full"}', values: 0 1x9 0x5 }
      - { series: 'bindguard_state_failing{instance="brief"}', values: 0 0 0 0 0 0 0 1 1 0x6 }
      - { series: 'bindguard_state_last_save_timestamp_seconds{instance="hung"}', values: 0x10 660+60x5 }
      - { series: 'bindguard_state_last_save_timestamp_seconds{instance="well"}', values: 0+60x15 }
    alert_rule_test:
      - eval_time: 8m
        alertname: BindguardStateNotSaved
        exp_alerts:
          - exp_labels: { severity: warning, instance: full }
            exp_annotations:
              summary: full cannot use its state store, and a restart would lose its recent statistics
          - exp_labels: { severity: warning, instance: hung }
            exp_annotations:
              summary: hung cannot use its state store, and a restart would lose its recent statistics
      - { eval_time: 13m, alertname: BindguardStateNotSaved }
