# sh new-env.sh && docker compose --profile demo up --build --detach
# docs/deploy.md lists the variables.

x-container: &container
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # which rotates

x-gumstream: &gumstream
  <<: *container
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  read_only: true
  tmpfs: [/tmp]

x-mqtt: &mqtt
  GUMSTREAM_MQTT: mqtt://gumstream@mosquitto:1884
  GUMSTREAM_MQTT_PASSWORD: ${GUMSTREAM_MQTT_PASSWORD:?run new-env.sh}

x-redis: &redis
  GUMSTREAM_REDIS: redis://redis:6379
  GUMSTREAM_REDIS_PASSWORD: ${GUMSTREAM_REDIS_PASSWORD:?run new-env.sh}

x-chains: &chains ${GUMSTREAM_CHAINS:-./chains}:/etc/gumstream/chains:ro

x-check: &check
  interval: 15s
  timeout: 10s
  retries: 3
  start_period: 3m # the estimator's first start compiles

services:
  mosquitto:
    <<: *container
    image: eclipse-mosquitto:2.0
    user: mosquitto
    entrypoint: [sh, /mosquitto/config/start.sh]
    environment:
      GUMSTREAM_MQTT_PASSWORD: ${GUMSTREAM_MQTT_PASSWORD:?run new-env.sh}
      XDG_CONFIG_HOME: /tmp/clients
    ports:
      - ${GUMSTREAM_MQTT_BIND:-127.0.0.1}:1883:1883
      - 127.0.0.1:1884:1884
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    tmpfs: [/tmp]
    stop_grace_period: 1m # it saves its queues
    healthcheck:
      <<: *check
      test: [CMD, mosquitto_sub, -h, 127.0.0.1, -p, "1884", -t, gumstream/alerts, -E]

  redis:
    <<: *container
    image: redis:7.2-alpine
    user: redis
    entrypoint: [sh, /etc/redis/start.sh]
    environment:
      REDISCLI_AUTH: ${GUMSTREAM_REDIS_PASSWORD:?run new-env.sh}
      MAXMEMORY: ${GUMSTREAM_REDIS_MAXMEMORY:-2gb}
    volumes:
      - ./redis:/etc/redis:ro
      - redis:/data
    stop_grace_period: 1m
    healthcheck:
      <<: *check
      test: [CMD-SHELL, redis-cli -p 6379 ping | grep -q PONG]

  estimator:
    <<: *gumstream
    command: [estimator, --chain, /etc/gumstream/chains]
    environment:
      <<: [*mqtt, *redis]
    volumes: [*chains, "compiled:/var/cache/gumstream"]
    depends_on: [mosquitto, redis]
    healthcheck:
      <<: *check
      test: [CMD, python, /opt/gumstream/healthcheck.py, estimator]

  alerter:
    <<: *gumstream
    command: [alerter]
    environment:
      <<: [*mqtt, *redis]
      GUMSTREAM_WEBHOOK_URLS: ${GUMSTREAM_WEBHOOK_URLS:-}
      GUMSTREAM_APPRISE_URLS: ${GUMSTREAM_APPRISE_URLS:-}
    volumes: ["compiled:/var/cache/gumstream"]
    depends_on:
      estimator: {condition: service_healthy} # or a first start would raise an alert
    healthcheck:
      <<: *check
      test: [CMD, python, /opt/gumstream/healthcheck.py, alerter]

  web:
    <<: *gumstream
    command: [web, --host, 0.0.0.0, --port, "8080"]
    environment:
      <<: *redis
      GUMSTREAM_WEB_TOKEN: ${GUMSTREAM_WEB_TOKEN:?run new-env.sh}
    ports:
      - ${GUMSTREAM_WEB_BIND:-127.0.0.1}:8080:8080
    volumes: ["compiled:/var/cache/gumstream"]
    depends_on: [redis]
    healthcheck:
      <<: *check
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen("http://127.0.0.1:8080/healthz")

  recorder:
    <<: *gumstream
    command: [record, /var/lib/gumstream/clips, --around-alerts, --chain, /etc/gumstream/chains]
    environment: *mqtt
    volumes: [*chains, "compiled:/var/cache/gumstream", "recordings:/var/lib/gumstream"]
    depends_on: [mosquitto]
    healthcheck:
      <<: *check
      test: [CMD, python, /opt/gumstream/healthcheck.py, broker]

  bridge:
    <<: *gumstream
    command: [grafana, --url, "http://grafana:3000"]
    environment:
      <<: *redis
      # No file can provision a token, so until there is one the bridge logs in as admin.
      GUMSTREAM_GRAFANA_TOKEN: ${GUMSTREAM_GRAFANA_TOKEN:-}
      GUMSTREAM_GRAFANA_PASSWORD: ${GUMSTREAM_GRAFANA_PASSWORD:?run new-env.sh}
    volumes: ["compiled:/var/cache/gumstream"]
    depends_on: [redis, grafana]
    healthcheck:
      <<: *check
      test: [CMD, python, /opt/gumstream/healthcheck.py, grafana]

  simulator:
    <<: *gumstream
    profiles: [demo]
    command: [simulate, --chain, /etc/gumstream/chains/default.toml]
    environment: *mqtt
    volumes: [*chains, "compiled:/var/cache/gumstream"]
    depends_on:
      estimator: {condition: service_healthy} # the broker keeps frames only once it has subscribed
    healthcheck:
      <<: *check
      test: [CMD, python, /opt/gumstream/healthcheck.py, broker]

  prometheus: # it has no login, so it has no port
    <<: *container
    image: prom/prometheus:v3.5.0
    entrypoint: [sh, /etc/prometheus/start.sh]
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=${GUMSTREAM_HISTORY:-90d}
      - --web.listen-address=0.0.0.0:9090
    environment:
      GUMSTREAM_WEB_TOKEN: ${GUMSTREAM_WEB_TOKEN:?run new-env.sh}
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    tmpfs: [/tmp]
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  grafana:
    <<: *container
    image: grafana/grafana:12.3.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GUMSTREAM_GRAFANA_PASSWORD:?run new-env.sh}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports:
      - ${GUMSTREAM_GRAFANA_BIND:-127.0.0.1}:3000:3000
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ../dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on: [prometheus]
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

volumes:
  compiled:
  grafana:
  mosquitto:
  prometheus:
  recordings:
  redis:
