global:
  scrape_interval: 15s # the maxima in /metrics reach back 60 s
  evaluation_interval: 15s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: gumstream
    authorization:
      credentials_file: /tmp/web-token
    static_configs:
      - targets: ["web:8080"]
