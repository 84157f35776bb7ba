# docs/runbook.md says what to do about each.
groups:
  - name: kupon
    rules:
      - alert: KuponGatewayDown
        expr: absent(kupon_ready)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The gateway does not answer, so no feed is recorded and the clock stands."
      - alert: KuponNotReady
        expr: kupon_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Redis, its replica, the cache or a service is away or behind."
      - alert: KuponServiceDown
        expr: kupon_service_copies == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No copy of the {{ $labels.service }} service runs."
      - alert: KuponServiceUnhealthy
        expr: kupon_service_healthy == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A copy of the {{ $labels.service }} service is stuck, or cannot reach Redis or the site."
      - alert: KuponWebhookFailing
        expr: kupon_webhooks_failing > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A subscriber's webhook is not taking its messages."
      - alert: KuponPublicationDown
        expr: absent(kupon_webhooks_failing)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The publication service does not answer, so the public site is not updated."
      - alert: KuponLagging
        expr: kupon_lag_seconds > 5
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Values come out more than five seconds late."
      - alert: KuponNoValues
        expr: kupon_last_value_age_seconds > 300 and kupon_session_open == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The main session is open, and no value is being published."
      - alert: KuponClockHeld
        expr: kupon_clock_held == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Sessions were missed, and the clock waits for a person."
      - alert: KuponCloseHeld
        expr: kupon_held_closes > 0
        labels: {severity: critical}
        annotations:
          summary: "A close is held."
      - alert: KuponInboxBacklog
        expr: kupon_inbox_depth > 50000
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The feed's messages are piling up."
      # increase() misses what is counted before a series is first scraped: for a new user, or after a start.
      - alert: KuponFeedRefused
        expr: >-
          increase(kupon_feed_refusals_total[10m]) > 0
          or (kupon_feed_refusals_total > 0 unless kupon_feed_refusals_total offset 10m)
          or (kupon_feed_refusals_total > 0 and on (instance) time() - process_start_time_seconds < 600)
        labels: {severity: warning}
        annotations:
          summary: "Rows from {{ $labels.source }} were refused."
      - alert: KuponAlertRaised
        expr: increase(kupon_alerts_total{kind!="refused_message"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The platform raised an alert: {{ $labels.kind }}."
      - alert: KuponCorrectionWaiting
        expr: kupon_open_corrections > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "A correction awaits its restatement."
      - alert: KuponProposalWaiting
        expr: kupon_open_proposals > 0
        for: 4h
        labels: {severity: warning}
        annotations:
          summary: "A {{ $labels.kind }} awaits a decision."
      - alert: KuponUpkeepFailing
        expr: kupon_upkeep_failing == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Heads are not being signed, or the log is not being archived."
      - alert: KuponRedisFilling
        expr: kupon_hot_bytes > 512 * 1024 * 1024
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Redis holds more than 512 MiB of the log."
      - alert: KuponServerErrors
        expr: >-
          increase(kupon_http_requests_total{status="500"}[10m]) > 0
          or (kupon_http_requests_total{status="500"} > 0 and on (instance) time() - process_start_time_seconds < 600)
        labels: {severity: warning}
        annotations:
          summary: "The gateway failed on a request."
