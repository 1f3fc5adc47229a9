# Written by `go generate ./deploy/internal/dashboards`. See docs/grafana.md.
apiVersion: 1
datasources:
  - access: proxy
    jsonData:
      dbName: cutwatch
      httpHeaderName1: Authorization
      httpMode: GET
      version: InfluxQL
    name: cutwatch
    secureJsonData:
      httpHeaderValue1: Token $CUTWATCH_INFLUX_READ_TOKEN
    type: influxdb
    uid: cutwatch
    url: $CUTWATCH_INFLUX_URL
  - access: proxy
    jsonData:
      dbName: cutwatch_raw
      httpHeaderName1: Authorization
      httpMode: GET
      version: InfluxQL
    name: cutwatch_raw
    secureJsonData:
      httpHeaderValue1: Token $CUTWATCH_INFLUX_READ_TOKEN
    type: influxdb
    uid: cutwatch_raw
    url: $CUTWATCH_INFLUX_URL
