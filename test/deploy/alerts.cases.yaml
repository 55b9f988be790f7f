# For `promtool test rules`. Each case holds the series that must fire beside those that must not.
rule_files: [../../deploy/prometheus/alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a job without a live replica is critical, dead or gone; one dead replica warns; others' targets do not count
    interval: 1m
    input_series:
      - { series: 'up{job="bindguard-never-started", instance="a"}', values: 0x200 }
      - { series: 'up{job="died", instance="a"}', values: 1x9 0x190 }
      - { series: 'bindguard_build_info{job="died", instance="a"}', values: 1x9 stale }
      - { series: 'up{job="gone", instance="a"}', values: 1x9 stale }
      - { series: 'bindguard_build_info{job="gone", instance="a"}', values: 1x9 stale }
      - { series: 'up{job="pods", instance="dead"}', values: 1x9 0x190 }
      - { series: 'bindguard_build_info{job="pods", instance="dead"}', values: 1x9 stale }
      - { series: 'up{job="pods", instance="replaced"}', values: 1x9 0 stale }
      - { series: 'bindguard_build_info{job="pods", instance="replaced"}', values: 1x9 stale }
      - { series: 'up{job="pods", instance="well"}', values: 1x200 }
      - { series: 'bindguard_build_info{job="pods", instance="well"}', values: 1x200 }
      - { series: 'up{job="pods", instance="no-proxy"}', values: 0x200 }
      - { series: 'up{job="bindguard-blinked", instance="a"}', values: 1x18 0 0 1x180 }
      - { series: 'up{job="node", instance="a"}', values: 0x200 }
    alert_rule_test:
      - eval_time: 20m
        alertname: BindguardDown
        exp_alerts: &down
          - exp_labels: { severity: critical, job: bindguard-never-started }
            exp_annotations:
              summary: No replica of bindguard answers in the job "bindguard-never-started"
              runbook_url: docs/alerts.md#bindguarddown
          - exp_labels: { severity: critical, job: died }
            exp_annotations:
              summary: No replica of bindguard answers in the job "died"
              runbook_url: docs/alerts.md#bindguarddown
          - exp_labels: { severity: critical, job: gone }
            exp_annotations:
              summary: No replica of bindguard answers in the job "gone"
              runbook_url: docs/alerts.md#bindguarddown
      - { eval_time: 200m, alertname: BindguardDown, exp_alerts: *down }
      - eval_time: 20m
        alertname: BindguardReplicaDown
        exp_alerts:
          - exp_labels: { severity: warning, job: pods, instance: dead }
            exp_annotations:
              summary: 'dead does not answer, while other replicas do'
              runbook_url: docs/alerts.md#bindguardreplicadown

  - name: a proxy that restarts again and again fires; one restart and other programs do not
    interval: 1m
    input_series:
      - { series: 'process_start_time_seconds{instance="looping"}', values: 1x4 2x4 3x4 4x60 }
      - { series: 'bindguard_build_info{instance="looping"}', values: 1x75 }
      - { series: 'process_start_time_seconds{instance="upgraded"}', values: 1x9 2x65 }
      - { series: 'bindguard_build_info{instance="upgraded"}', values: 1x75 }
      - { series: 'process_start_time_seconds{instance="no-proxy"}', values: 1+1x75 }
    alert_rule_test:
      - eval_time: 20m
        alertname: BindguardRestarting
        exp_alerts:
          - exp_labels: { severity: warning, instance: looping }
            exp_annotations:
              summary: 'looping keeps restarting, which cuts its connections each time'
              runbook_url: docs/alerts.md#bindguardrestarting
      - { eval_time: 60m, alertname: BindguardRestarting }

  - name: one dead worker or internal error fires for 15 minutes; old counts and the faults of clients do not
    interval: 1m
    input_series:
      - { series: 'bindguard_worker_restarts_total{instance="a"}', values: 0x9 1x30 }
      - { series: 'bindguard_worker_restarts_total{instance="old"}', values: 7x40 }
      - { series: 'bindguard_protocol_errors_total{instance="a", side="proxy"}', values: 0x9 1x30 }
      - { series: 'bindguard_protocol_errors_total{instance="a", side="client"}', values: 0+60x40 }
    alert_rule_test:
      - eval_time: 11m
        alertname: BindguardWorkersDying
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: 'A worker of a died, and its connections were cut'
              runbook_url: docs/alerts.md#bindguardworkersdying
      - eval_time: 11m
        alertname: BindguardInternalErrors
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, side: proxy }
            exp_annotations:
              summary: a had an internal error
              runbook_url: docs/alerts.md#bindguardinternalerrors
      - { eval_time: 30m, alertname: BindguardWorkersDying }
      - { eval_time: 30m, alertname: BindguardInternalErrors }

  - name: clients refused at a limit warn, and are critical while that goes on; wrong passwords are neither
    interval: 1m
    input_series:
      - { series: 'bindguard_connections_refused_total{reason="connection-limit"}', values: 0+30x20 600x20 }
      - { series: 'bindguard_connections_refused_total{reason="pending-limit"}', values: 0x8 50x30 }
      - { series: 'bindguard_connections_refused_total{reason="authentication"}', values: 0+30x40 }
    alert_rule_test:
      - eval_time: 11m
        alertname: BindguardConnectionLimit
        exp_alerts:
          - exp_labels: { severity: critical, reason: connection-limit }
            exp_annotations:
              summary: 'bindguard keeps turning clients away: connection-limit'
              runbook_url: docs/alerts.md#bindguardconnectionlimit
          - exp_labels: { severity: warning, reason: connection-limit }
            exp_annotations:
              summary: 'bindguard has turned clients away: connection-limit'
              runbook_url: docs/alerts.md#bindguardconnectionlimit
          - exp_labels: { severity: warning, reason: pending-limit }
            exp_annotations:
              summary: 'bindguard has turned clients away: pending-limit'
              runbook_url: docs/alerts.md#bindguardconnectionlimit
      - { eval_time: 38m, alertname: BindguardConnectionLimit }

  - name: refusals fire for as long as they last; a burst, a trickle and warnings do not
    interval: 1m
    input_series:
      - { series: 'bindguard_violations_total{action="block", application="begins"}', values: _x100 1+60x20 1201x280 }
      - { series: 'bindguard_violations_total{action="block", application="steady"}', values: 0+600x400 }
      - { series: 'bindguard_violations_total{action="block", application="burst"}', values: 0x110 900x290 }
      - { series: 'bindguard_violations_total{action="block", application="trickle"}', values: 0+1x400 }
      - { series: 'bindguard_violations_total{action="warn", application="warned"}', values: 0+600x400 }
    alert_rule_test:
      - eval_time: 115m
        alertname: BindguardBlocksSpiking
        exp_alerts:
          - exp_labels: { severity: critical, application: begins }
            exp_annotations:
              summary: bindguard keeps refusing statements from "begins"
              runbook_url: docs/alerts.md#bindguardblocksspiking
          - &steady
            exp_labels: { severity: critical, application: steady }
            exp_annotations:
              summary: bindguard keeps refusing statements from "steady"
              runbook_url: docs/alerts.md#bindguardblocksspiking
      - { eval_time: 400m, alertname: BindguardBlocksSpiking, exp_alerts: [*steady] }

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
            exp_annotations:
              summary: '"new" has begun to break r in "d"'
              runbook_url: docs/alerts.md#bindguardnewviolations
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
            exp_annotations:
              summary: '"first" sent SQL that looks injected to "d" (action: block)'
              runbook_url: docs/alerts.md#bindguardinjectedsql
          - exp_labels: { severity: critical, database: d, application: again, action: warn }
            exp_annotations:
              summary: '"again" sent SQL that looks injected to "d" (action: warn)'
              runbook_url: docs/alerts.md#bindguardinjectedsql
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
              runbook_url: docs/alerts.md#bindguardrewritefallingback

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
            exp_annotations:
              summary: Over a tenth of the statement cache's lookups evict a prepared statement
              runbook_url: docs/alerts.md#bindguardstatementcachethrashing
      - eval_time: 25m
        alertname: BindguardShapeCacheThrashing
        exp_alerts:
          - exp_labels: { severity: warning, job: small }
            exp_annotations:
              summary: The shape cache evicts over a quarter as often as it hits
              runbook_url: docs/alerts.md#bindguardshapecachethrashing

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
            exp_annotations:
              summary: 'bindguard cannot reach PostgreSQL: connections fail at the stage "connect"'
              runbook_url: docs/alerts.md#bindguardupstreamdown
      - { eval_time: 15m, alertname: BindguardUpstreamDown }

  - name: the share of failed connections decides, and health checks do not dilute it
    interval: 1m
    input_series:
      - { series: 'bindguard_upstream_errors_total{job="rare", stage="connect"}', values: 0+6x30 }
      - { series: 'bindguard_connections_opened_total{job="rare"}', values: 0+6000x30 }
      - { series: 'bindguard_upstream_errors_total{job="rare-0.1.0", stage="connect"}', values: 0+6x30 }
      - { series: 'bindguard_connections_accepted_total{job="rare-0.1.0"}', values: 0+6000x30 }
      - { series: 'bindguard_upstream_errors_total{job="some", stage="tls"}', values: 0+300x30 }
      - { series: 'bindguard_connections_opened_total{job="some"}', values: 0+6000x30 }
      - { series: 'bindguard_upstream_errors_total{job="all", stage="connect"}', values: 0+6x30 }
      - { series: 'bindguard_connections_opened_total{job="all"}', values: 9x30 }
      - { series: 'bindguard_connections_accepted_total{job="all"}', values: 0+6000x30 }
    alert_rule_test:
      - eval_time: 25m
        alertname: BindguardUpstreamDown
        exp_alerts:
          - exp_labels: { severity: critical, job: all, stage: connect }
            exp_annotations:
              summary: 'bindguard cannot reach PostgreSQL: connections fail at the stage "connect"'
              runbook_url: docs/alerts.md#bindguardupstreamdown
      - eval_time: 25m
        alertname: BindguardUpstreamErrors
        exp_alerts:
          - exp_labels: { severity: warning, job: all, stage: connect }
            exp_annotations:
              summary: 'Over 1% of the connections to PostgreSQL fail, at the stage "connect"'
              runbook_url: docs/alerts.md#bindguardupstreamerrors
          - exp_labels: { severity: warning, job: some, stage: tls }
            exp_annotations:
              summary: 'Over 1% of the connections to PostgreSQL fail, at the stage "tls"'
              runbook_url: docs/alerts.md#bindguardupstreamerrors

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
            exp_annotations:
              summary: a rejected its new files and keeps the previous policy
              runbook_url: docs/alerts.md#bindguardreloadfailed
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
              runbook_url: docs/alerts.md#bindguardstatenotsaved
          - exp_labels: { severity: warning, instance: hung }
            exp_annotations:
              summary: hung cannot use its state store, and a restart would lose its recent statistics
              runbook_url: docs/alerts.md#bindguardstatenotsaved
      - { eval_time: 13m, alertname: BindguardStateNotSaved }
