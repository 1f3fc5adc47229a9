version: "2"
run:
  tests: true
linters:
  default: standard
  enable: [bodyclose, errorlint, forbidigo, nilerr, nolintlint, revive, unconvert, unparam, usestdlibvars, wastedassign]
  settings:
    forbidigo:
      forbid:
        - pattern: '^[tbf]b?\.Skip(f|Now)?$'
          msg: skip through internal/testenv, so that CI can refuse the skip
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    # Closing what was only read, and printing, have no error worth handling.
    presets: [std-error-handling]
    rules:
      - path: internal/testenv/
        linters: [forbidigo]
      # Tests hand responses through helpers, which this linter cannot follow.
      - path: _test\.go
        linters: [bodyclose]
      # Provisioned dashboards keep the classic schema, which every Grafana reads.
      - path: deploy/internal/dashboards/
        text: 'SA1019: .*dashboardv2'
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
