# Written by `python -m dashboards`.
apiVersion: 1
groups:
- orgId: 1
  name: gumstream
  folder: gumstream
  interval: 1m
  rules:
  - uid: gumstream-DeviceAlert
    title: GumstreamDeviceAlert
    condition: B
    data:
    - refId: A
      datasourceUid: gumstream-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: prometheus
          uid: gumstream-prometheus
        expr: gumstream_alert_firing{device!=""} > 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        datasource:
          type: __expr__
          uid: __expr__
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    noDataState: OK
    execErrState: Error
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.device }}: {{ $labels.rule }} is firing; the page says what moved.'
  - uid: gumstream-FramesRefused
    title: GumstreamFramesRefused
    condition: B
    data:
    - refId: A
      datasourceUid: gumstream-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: prometheus
          uid: gumstream-prometheus
        expr: increase(gumstream_refused_frames_total[5m]) > 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        datasource:
          type: __expr__
          uid: __expr__
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    noDataState: OK
    execErrState: Error
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.device }} sends frames that are refused as {{ $labels.reason }}.'
  - uid: gumstream-EstimatorBehind
    title: GumstreamEstimatorBehind
    condition: B
    data:
    - refId: A
      datasourceUid: gumstream-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: prometheus
          uid: gumstream-prometheus
        expr: gumstream_service_lag_seconds{service="estimator"} > 10
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        datasource:
          type: __expr__
          uid: __expr__
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    noDataState: OK
    execErrState: Error
    for: 1m
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.name }} is more than 10 s behind; frames are piling up at the broker.'
  - uid: gumstream-ServiceDown
    title: GumstreamServiceDown
    condition: B
    data:
    - refId: A
      datasourceUid: gumstream-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: prometheus
          uid: gumstream-prometheus
        expr: gumstream_service_up == 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        datasource:
          type: __expr__
          uid: __expr__
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    noDataState: OK
    execErrState: Error
    for: 1m
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.name }} has died or hangs; see its log.'
  - uid: gumstream-ServiceMissing
    title: GumstreamServiceMissing
    condition: B
    data:
    - refId: A
      datasourceUid: gumstream-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: prometheus
          uid: gumstream-prometheus
        expr: (absent(gumstream_service_up{service="estimator"}) or absent(gumstream_service_up{service="alerter"})) and on () (gumstream_redis_up == 1)
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        datasource:
          type: __expr__
          uid: __expr__
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    noDataState: OK
    execErrState: Error
    for: 2m
    labels:
      severity: critical
    annotations:
      summary: No {{ $labels.service }} is running.
  - uid: gumstream-ServiceProblem
    title: GumstreamServiceProblem
    condition: B
    data:
    - refId: A
      datasourceUid: gumstream-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: prometheus
          uid: gumstream-prometheus
        expr: gumstream_service_problems > 0 and gumstream_service_up == 1
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        datasource:
          type: __expr__
          uid: __expr__
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    noDataState: OK
    execErrState: Error
    for: 2m
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.name }} reports a problem; the page and its log name it.'
  - uid: gumstream-RedisDown
    title: GumstreamRedisDown
    condition: B
    data:
    - refId: A
      datasourceUid: gumstream-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: prometheus
          uid: gumstream-prometheus
        expr: gumstream_redis_up == 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        datasource:
          type: __expr__
          uid: __expr__
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    noDataState: OK
    execErrState: Error
    for: 1m
    labels:
      severity: critical
    annotations:
      summary: Redis does not answer, so no result is being stored.
  - uid: gumstream-MetricsMissing
    title: GumstreamMetricsMissing
    condition: B
    data:
    - refId: A
      datasourceUid: gumstream-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: prometheus
          uid: gumstream-prometheus
        expr: absent(gumstream_redis_up)
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        datasource:
          type: __expr__
          uid: __expr__
        type: math
        expression: is_number($A) || is_nan($A) || is_inf($A)
    noDataState: OK
    execErrState: Error
    for: 2m
    labels:
      severity: critical
    annotations:
      summary: Prometheus gets nothing from gumstream web; check that it runs, and its token.
