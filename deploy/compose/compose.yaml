# cutwatch with Mosquitto, InfluxDB 2 and Grafana. docs/install.md has the steps.
# The secrets come from the environment, or from a file .env made from env.example.
name: cutwatch

services:
  cutwatch:
    build:
      context: ../..
      dockerfile: deploy/compose/Dockerfile
    command: [serve, --config, /etc/cutwatch/cutwatch.toml, --host, "${CUTWATCH_HOST:-localhost}"]
    environment:
      CUTWATCH_MQTT_PASSWORD: ${CUTWATCH_MQTT_PASSWORD:?see env.example}
    volumes:
      - ./cutwatch.toml:/etc/cutwatch/cutwatch.toml:ro
      - ${CUTWATCH_JOBS:-../../testdata/jobs}:/etc/cutwatch/jobs:ro
      - cutwatch:/var/lib/cutwatch
      - write-token:/run/write-token:ro
    ports: ["${CUTWATCH_BIND:-127.0.0.1}:8080:8080"]
    depends_on:
      mosquitto: {condition: service_started}
      influxdb-setup: {condition: service_completed_successfully}
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 1m # to store what is unsaved
    restart: unless-stopped

  mosquitto:
    image: eclipse-mosquitto:2.0.22
    user: mosquitto
    command:
      - sh
      - -ec
      - |
        umask 077
        touch /mosquitto/data/passwords
        mosquitto_passwd -b /mosquitto/data/passwords cutwatch.daemon "$$CUTWATCH_MQTT_PASSWORD"
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    environment:
      CUTWATCH_MQTT_PASSWORD: ${CUTWATCH_MQTT_PASSWORD:?see env.example}
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ../mosquitto/acl:/mosquitto/config/acl:ro
      - mosquitto:/mosquitto/data
    ports: ["${CUTWATCH_BIND:-127.0.0.1}:1883:1883"]
    restart: unless-stopped

  influxdb:
    image: influxdb:2.7.12-alpine
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: cutwatch
      DOCKER_INFLUXDB_INIT_BUCKET: scratch # the image demands one; influxdb-setup makes ours
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?see env.example}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_ADMIN_TOKEN:?see env.example}
      INFLUXD_REPORTING_DISABLED: "true"
    volumes:
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    ports: ["127.0.0.1:8086:8086"]
    healthcheck:
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]
      interval: 5s
      retries: 60
    restart: unless-stopped

  influxdb-setup:
    image: influxdb:2.7.12-alpine
    entrypoint: [sh, /influxdb-setup.sh]
    environment:
      INFLUX_HOST: http://influxdb:8086
      INFLUX_ORG: cutwatch
      INFLUX_TOKEN: ${INFLUX_ADMIN_TOKEN:?see env.example}
    volumes:
      - ./influxdb-setup.sh:/influxdb-setup.sh:ro
      - write-token:/run/write-token
      - read-token:/run/read-token
    depends_on:
      influxdb: {condition: service_healthy}

  grafana:
    image: grafana/grafana:12.3.1
    entrypoint:
      - sh
      - -ec
      - |
        CUTWATCH_INFLUX_READ_TOKEN=$$(cat /run/read-token/token)
        export CUTWATCH_INFLUX_READ_TOKEN
        exec /run.sh
    environment:
      CUTWATCH_INFLUX_URL: http://influxdb:8086
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?see env.example}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /usr/share/cutwatch/grafana/dashboards/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ../grafana/influxdb-2.yaml:/etc/grafana/provisioning/datasources/cutwatch.yaml:ro
      - ../grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/cutwatch.yaml:ro
      - ../grafana/rules.yaml:/etc/grafana/provisioning/alerting/cutwatch.yaml:ro
      - ../grafana/dashboards:/usr/share/cutwatch/grafana/dashboards:ro
      - grafana:/var/lib/grafana
      - read-token:/run/read-token:ro
    ports: ["${CUTWATCH_BIND:-127.0.0.1}:3000:3000"]
    depends_on:
      influxdb-setup: {condition: service_completed_successfully}
    restart: unless-stopped

volumes:
  cutwatch:
  mosquitto:
  influxdb:
  influxdb-config:
  grafana:
  write-token:
  read-token:
