# Prometheus rules. What to do about each is in docs/operations.md, under "Alerts".
# Every API process reports the same queue, hence max().
groups:
  - name: medevents
    rules:
      - alert: MedeventsApiDown
        expr: absent(medevents_database_up)
        for: 2m
        labels: { severity: page }
        annotations: { summary: No API process is being scraped }

      - alert: MedeventsDatabaseDown
        expr: max(medevents_database_up) == 0
        for: 1m
        labels: { severity: page }
        annotations: { summary: The API cannot read PostgreSQL }

      - alert: MedeventsNoWorkers
        expr: max(medevents_workers) == 0 and max(medevents_jobs_ready) > 0
        for: 2m
        labels: { severity: page }
        annotations: { summary: Jobs are ready and no worker is running }

      - alert: MedeventsJobsWaiting
        expr: max by (kind) (medevents_oldest_ready_seconds) > 60
        for: 5m
        labels: { severity: page }
        annotations: { summary: "{{ $labels.kind }} jobs wait more than a minute" }

      - alert: MedeventsJobsStuck
        expr: max by (kind) (medevents_oldest_unfinished_seconds) > 300
        for: 5m
        labels: { severity: page }
        annotations: { summary: "A {{ $labels.kind }} job has not ended in five minutes" }

      - alert: MedeventsJobsFaulted
        expr: max(medevents_jobs_faulted) > max(min_over_time(medevents_jobs_faulted[1h]))
        labels: { severity: ticket }
        annotations: { summary: More jobs have run out of attempts in the last hour }

      - alert: MedeventsOperationPaused
        expr: max by (kind) (medevents_jobs_held) > 0
        for: 1h
        labels: { severity: ticket }
        annotations: { summary: "{{ $labels.kind }} is paused and has held jobs for an hour" }

      - alert: MedeventsOutboxLagging
        expr: max by (channel) (medevents_outbox_lag_seconds) > 300
        for: 5m
        labels: { severity: page }
        annotations: { summary: "{{ $labels.channel }} messages are more than five minutes late" }

      - alert: MedeventsDeliveriesFailed
        expr: max by (channel) (medevents_outbox_failed) > max by (channel) (min_over_time(medevents_outbox_failed[1h]))
        labels: { severity: ticket }
        annotations: { summary: "More {{ $labels.channel }} messages were given up in the last hour" }

      - alert: MedeventsConnectionsHigh
        expr: max(medevents_database_connections / medevents_database_max_connections) > 0.85
        for: 5m
        labels: { severity: ticket }
        annotations: { summary: PostgreSQL is close to max_connections }
