rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 1m

tests:
  - name: a healthy system, with an old refusal and a short lag
    interval: 1m
    input_series:
      - {series: gumstream_redis_up, values: 1x10}
      - {series: 'gumstream_service_up{service="estimator", name="e"}', values: 1x10}
      - {series: 'gumstream_service_up{service="alerter", name="a"}', values: 1x10}
      - {series: 'gumstream_service_problems{service="estimator", name="e"}', values: 0x8 1 1}
      - {series: 'gumstream_service_lag_seconds{service="estimator", name="e"}', values: 0x9 30}
      - {series: 'gumstream_refused_frames_total{device="d", reason="malformed"}', values: 0 3x9}
    alert_rule_test:
      - {eval_time: 10m, alertname: GumstreamDeviceAlert}
      - {eval_time: 10m, alertname: GumstreamFramesRefused}
      - {eval_time: 10m, alertname: GumstreamEstimatorBehind}
      - {eval_time: 10m, alertname: GumstreamServiceDown}
      - {eval_time: 10m, alertname: GumstreamServiceMissing}
      - {eval_time: 10m, alertname: GumstreamServiceProblem}
      - {eval_time: 10m, alertname: GumstreamRedisDown}
      - {eval_time: 10m, alertname: GumstreamMetricsMissing}

  - name: devices in trouble
    interval: 1m
    input_series:
      - {series: 'gumstream_alert_firing{device="{{ d }}", rule="noise_drift"}', values: _ 1 1 stale}
      - {series: 'gumstream_refused_frames_total{device="d", reason="malformed"}', values: 0 0 1 1}
    alert_rule_test:
      - eval_time: 1m
        alertname: GumstreamDeviceAlert
        exp_alerts:
          - exp_labels: {device: "{{ d }}", rule: noise_drift, severity: warning}
            exp_annotations:
              summary: "{{ d }}: noise_drift is firing; the page says what moved."
      - {eval_time: 3m, alertname: GumstreamDeviceAlert}
      - eval_time: 2m
        alertname: GumstreamFramesRefused
        exp_alerts:
          - exp_labels: {device: d, reason: malformed, severity: warning}
            exp_annotations: {summary: d sends frames that are refused as malformed.}

  - name: one estimator overloaded, one dead, and no alerter
    interval: 1m
    input_series:
      - {series: gumstream_redis_up, values: 1x5}
      - {series: 'gumstream_service_up{service="estimator", name="east"}', values: 1x5}
      - {series: 'gumstream_service_up{service="estimator", name="west"}', values: 1 0x4}
      - {series: 'gumstream_service_problems{service="estimator", name="east"}', values: 1x5}
      - {series: 'gumstream_service_problems{service="estimator", name="west"}', values: 1x5}
      - {series: 'gumstream_service_lag_seconds{service="estimator", name="east"}', values: 0+60x5}
    alert_rule_test:
      - eval_time: 2m
        alertname: GumstreamEstimatorBehind
        exp_alerts:
          - exp_labels: {service: estimator, name: east, severity: critical}
            exp_annotations:
              summary: east is more than 10 s behind; frames are piling up at the broker.
      - eval_time: 2m
        alertname: GumstreamServiceDown
        exp_alerts:
          - exp_labels: {service: estimator, name: west, severity: critical}
            exp_annotations: {summary: west has died or hangs; see its log.}
      - eval_time: 2m
        alertname: GumstreamServiceMissing
        exp_alerts:
          - exp_labels: {service: alerter, severity: critical}
            exp_annotations: {summary: No alerter is running.}
      - eval_time: 2m
        alertname: GumstreamServiceProblem
        exp_alerts:
          - exp_labels: {service: estimator, name: east, severity: warning}
            exp_annotations: {summary: east reports a problem; the page and its log name it.}

  - name: Redis goes and then the page, and each gives one alert
    interval: 1m
    input_series:
      - {series: gumstream_redis_up, values: 0x4 stale}
    alert_rule_test:
      - eval_time: 4m
        alertname: GumstreamRedisDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Redis does not answer, so no result is being stored."}
      - {eval_time: 4m, alertname: GumstreamServiceMissing}
      - {eval_time: 4m, alertname: GumstreamMetricsMissing}
      - eval_time: 8m
        alertname: GumstreamMetricsMissing
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Prometheus gets nothing from gumstream web; check that it runs, and its token.
      - {eval_time: 8m, alertname: GumstreamServiceMissing}
      - {eval_time: 8m, alertname: GumstreamRedisDown}
