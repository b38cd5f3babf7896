# promtool test rules deploy/alerts.test.yml
rule_files: [alerts.yml]
tests:
  - name: a healthy installation, idle at zero workers and with old failures, raises nothing
    interval: 1m
    input_series:
      - { series: medevents_database_up, values: 1+0x90 }
      - { series: medevents_workers, values: 0+0x90 }
      - { series: 'medevents_jobs_ready{kind="a"}', values: 0+0x90 }
      - { series: 'medevents_jobs_held{kind="a"}', values: 0+0x90 }
      - { series: 'medevents_oldest_ready_seconds{kind="a"}', values: 0+0x90 }
      - { series: 'medevents_oldest_unfinished_seconds{kind="a"}', values: 0+0x90 }
      - { series: medevents_jobs_faulted, values: 4+0x90 }
      - { series: 'medevents_outbox_lag_seconds{channel="sms"}', values: 0+0x90 }
      - { series: 'medevents_outbox_failed{channel="sms"}', values: 4+0x90 }
      - { series: medevents_database_connections, values: 40+0x90 }
      - { series: medevents_database_max_connections, values: 100+0x90 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 80m, exp_samples: [] }

  - name: each kind of trouble raises its alert
    interval: 1m
    input_series:
      - { series: medevents_database_up, values: 0+0x90 }
      - { series: medevents_workers, values: 0+0x90 }
      - { series: 'medevents_jobs_ready{kind="a"}', values: 3+0x90 }
      - { series: 'medevents_jobs_held{kind="b"}', values: 3+0x90 }
      - { series: 'medevents_oldest_ready_seconds{kind="a"}', values: 0+60x90 }
      - { series: 'medevents_oldest_unfinished_seconds{kind="a"}', values: 0+60x90 }
      - { series: medevents_jobs_faulted, values: 0+0x70 1+0x20 }
      - { series: 'medevents_outbox_lag_seconds{channel="sms"}', values: 0+60x90 }
      - { series: 'medevents_outbox_failed{channel="sms"}', values: 0+0x70 1+0x20 }
      - { series: medevents_database_connections, values: 90+0x90 }
      - { series: medevents_database_max_connections, values: 100+0x90 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 80m
        exp_samples:
          - { labels: '{alertname="MedeventsDatabaseDown"}', value: 1 }
          - { labels: '{alertname="MedeventsNoWorkers"}', value: 1 }
          - { labels: '{alertname="MedeventsJobsWaiting"}', value: 1 }
          - { labels: '{alertname="MedeventsJobsStuck"}', value: 1 }
          - { labels: '{alertname="MedeventsJobsFaulted"}', value: 1 }
          - { labels: '{alertname="MedeventsOperationPaused"}', value: 1 }
          - { labels: '{alertname="MedeventsOutboxLagging"}', value: 1 }
          - { labels: '{alertname="MedeventsDeliveriesFailed"}', value: 1 }
          - { labels: '{alertname="MedeventsConnectionsHigh"}', value: 1 }

  - name: a job that is handed back again and again raises an alert, although none is ready
    interval: 1m
    input_series:
      - { series: medevents_database_up, values: 1+0x20 }
      - { series: 'medevents_oldest_ready_seconds{kind="a"}', values: 0+0x20 }
      - { series: 'medevents_oldest_unfinished_seconds{kind="a"}', values: 0+60x20 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - { labels: '{alertname="MedeventsJobsStuck"}', value: 1 }

  - name: silence raises an alert too
    alert_rule_test:
      - alertname: MedeventsApiDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: page }
            exp_annotations: { summary: No API process is being scraped }
