# Written by `python -m dashboards`.
groups:
- name: gumstream
  rules:
  - alert: GumstreamDeviceAlert
    expr: gumstream_alert_firing{device!=""} > 0
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.device }}: {{ $labels.rule }} is firing; the page says what moved.'
  - alert: GumstreamFramesRefused
    expr: increase(gumstream_refused_frames_total[5m]) > 0
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.device }} sends frames that are refused as {{ $labels.reason }}.'
  - alert: GumstreamEstimatorBehind
    expr: gumstream_service_lag_seconds{service="estimator"} > 10
    for: 1m
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.name }} is more than 10 s behind; frames are piling up at the broker.'
  - alert: GumstreamServiceDown
    expr: gumstream_service_up == 0
    for: 1m
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.name }} has died or hangs; see its log.'
  - alert: GumstreamServiceMissing
    expr: (absent(gumstream_service_up{service="estimator"}) or absent(gumstream_service_up{service="alerter"})) and on () (gumstream_redis_up == 1)
    for: 2m
    labels:
      severity: critical
    annotations:
      summary: No {{ $labels.service }} is running.
  - alert: GumstreamServiceProblem
    expr: gumstream_service_problems > 0 and gumstream_service_up == 1
    for: 2m
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.name }} reports a problem; the page and its log name it.'
  - alert: GumstreamRedisDown
    expr: gumstream_redis_up == 0
    for: 1m
    labels:
      severity: critical
    annotations:
      summary: Redis does not answer, so no result is being stored.
  - alert: GumstreamMetricsMissing
    expr: absent(gumstream_redis_up)
    for: 2m
    labels:
      severity: critical
    annotations:
      summary: Prometheus gets nothing from gumstream web; check that it runs, and its token.
