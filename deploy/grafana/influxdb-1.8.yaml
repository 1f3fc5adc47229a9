# Written by `go generate ./deploy/internal/dashboards`. See docs/grafana.md.
apiVersion: 1
datasources:
  - access: proxy
    jsonData:
      dbName: cutwatch
      httpMode: GET
      version: InfluxQL
    name: cutwatch
    secureJsonData:
      password: $CUTWATCH_INFLUX_READ_PASSWORD
    type: influxdb
    uid: cutwatch
    url: $CUTWATCH_INFLUX_URL
    user: $CUTWATCH_INFLUX_READ_USER
  - access: proxy
    jsonData:
      dbName: cutwatch_raw
      httpMode: GET
      version: InfluxQL
    name: cutwatch_raw
    secureJsonData:
      password: $CUTWATCH_INFLUX_READ_PASSWORD
    type: influxdb
    uid: cutwatch_raw
    url: $CUTWATCH_INFLUX_URL
    user: $CUTWATCH_INFLUX_READ_USER
