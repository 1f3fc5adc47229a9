# Written by `go generate ./deploy/internal/dashboards`. See docs/grafana.md.
apiVersion: 1
providers:
  - folder: cutwatch
    name: cutwatch
    options:
      path: /usr/share/cutwatch/grafana/dashboards
    type: file
