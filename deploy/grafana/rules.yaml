# Written by `go generate ./deploy/internal/dashboards`. See docs/grafana.md.
apiVersion: 1
groups:
  - folder: cutwatch
    interval: 30s
    name: cutwatch
    rules:
      - annotations:
          summary: '{{ $labels.machine }}: {{ $labels.kind }} {{ $labels.subject }}. The cutwatch page has the cause and what to try.'
        condition: C
        data:
          - datasourceUid: cutwatch
            model:
              alias: ""
              datasource:
                type: influxdb
                uid: cutwatch
              query: SELECT last(firing) FROM alert GROUP BY machine, job, kind, subject
              rawQuery: true
              refId: A
              resultFormat: time_series
            refId: A
            relativeTimeRange:
              from: 60
              to: 0
          - datasourceUid: __expr__
            model:
              expression: A
              reducer: last
              refId: B
              type: reduce
            refId: B
          - datasourceUid: __expr__
            model:
              conditions:
                - evaluator:
                    params:
                      - 0
                    type: gt
              expression: B
              refId: C
              type: threshold
            refId: C
        execErrState: Error
        for: 0s
        labels:
          severity: critical
        noDataState: OK
        title: A cutwatch alert is firing
        uid: cutwatch-alert
      - annotations:
          summary: '{{ $labels.machine }}: the parts of the last half hour use over 80% of the roundness tolerance on average.'
        condition: C
        data:
          - datasourceUid: cutwatch
            model:
              alias: ""
              datasource:
                type: influxdb
                uid: cutwatch
              query: SELECT mean(used) FROM (SELECT roundness_um / roundness_limit_um AS used FROM cut WHERE roundness_limit_um > 0) WHERE $timeFilter GROUP BY machine, job
              rawQuery: true
              refId: A
              resultFormat: time_series
            refId: A
            relativeTimeRange:
              from: 1800
              to: 0
          - datasourceUid: __expr__
            model:
              expression: A
              reducer: last
              refId: B
              type: reduce
            refId: B
          - datasourceUid: __expr__
            model:
              conditions:
                - evaluator:
                    params:
                      - 0.8
                    type: gt
              expression: B
              refId: C
              type: threshold
            refId: C
        execErrState: Error
        for: 0s
        labels:
          severity: warning
        noDataState: OK
        title: Roundness is near its limit
        uid: cutwatch-roundness-margin
      - annotations:
          summary: Nothing has been stored for two minutes. Unless every agent was stopped, check the daemon and InfluxDB.
        condition: C
        data:
          - datasourceUid: cutwatch_raw
            model:
              alias: ""
              datasource:
                type: influxdb
                uid: cutwatch_raw
              query: SELECT count(online) FROM health WHERE $timeFilter
              rawQuery: true
              refId: A
              resultFormat: time_series
            refId: A
            relativeTimeRange:
              from: 120
              to: 0
          - datasourceUid: __expr__
            model:
              expression: A
              reducer: last
              refId: B
              type: reduce
            refId: B
          - datasourceUid: __expr__
            model:
              conditions:
                - evaluator:
                    params:
                      - 1
                    type: lt
              expression: B
              refId: C
              type: threshold
            refId: C
        execErrState: Error
        for: 1m
        labels:
          severity: critical
        noDataState: Alerting
        title: No machine is reporting
        uid: cutwatch-silent
      - annotations:
          summary: '{{ $labels.machine }}: predictions have come over a minute late for five minutes. Check the network and the server''s load.'
        condition: C
        data:
          - datasourceUid: cutwatch_raw
            model:
              alias: ""
              datasource:
                type: influxdb
                uid: cutwatch_raw
              query: SELECT min(lag_s) FROM health WHERE $timeFilter AND online = 1 GROUP BY machine
              rawQuery: true
              refId: A
              resultFormat: time_series
            refId: A
            relativeTimeRange:
              from: 60
              to: 0
          - datasourceUid: __expr__
            model:
              expression: A
              reducer: last
              refId: B
              type: reduce
            refId: B
          - datasourceUid: __expr__
            model:
              conditions:
                - evaluator:
                    params:
                      - 60
                    type: gt
              expression: B
              refId: C
              type: threshold
            refId: C
        execErrState: Error
        for: 5m
        labels:
          severity: warning
        noDataState: OK
        title: Analysis is behind
        uid: cutwatch-lag
      - annotations:
          summary: '{{ $labels.machine }}: {{ $labels.role }} misses over a tenth of its samples. Run cutwatch-agent check.'
        condition: C
        data:
          - datasourceUid: cutwatch_raw
            model:
              alias: ""
              datasource:
                type: influxdb
                uid: cutwatch_raw
              query: SELECT sum(missed) / (sum(samples) + sum(missed)) FROM envelope WHERE $timeFilter GROUP BY machine, role
              rawQuery: true
              refId: A
              resultFormat: time_series
            refId: A
            relativeTimeRange:
              from: 300
              to: 0
          - datasourceUid: __expr__
            model:
              expression: A
              reducer: last
              refId: B
              type: reduce
            refId: B
          - datasourceUid: __expr__
            model:
              conditions:
                - evaluator:
                    params:
                      - 0.1
                    type: gt
              expression: B
              refId: C
              type: threshold
            refId: C
        execErrState: Error
        for: 5m
        labels:
          severity: warning
        noDataState: OK
        title: Conversions are being missed
        uid: cutwatch-missed
      - annotations:
          summary: '{{ $labels.machine }}: samples of the last day are lost. The pipeline dashboard has the reason.'
        condition: C
        data:
          - datasourceUid: cutwatch
            model:
              alias: ""
              datasource:
                type: influxdb
                uid: cutwatch
              query: SELECT count(frames) FROM gap WHERE $timeFilter GROUP BY machine
              rawQuery: true
              refId: A
              resultFormat: time_series
            refId: A
            relativeTimeRange:
              from: 86400
              to: 0
          - datasourceUid: __expr__
            model:
              expression: A
              reducer: last
              refId: B
              type: reduce
            refId: B
          - datasourceUid: __expr__
            model:
              conditions:
                - evaluator:
                    params:
                      - 0
                    type: gt
              expression: B
              refId: C
              type: threshold
            refId: C
        execErrState: Error
        for: 0s
        labels:
          severity: warning
        noDataState: OK
        title: Data was lost
        uid: cutwatch-lost
