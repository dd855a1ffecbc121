version: "2"
run:
  build-tags: [e2e]
  allow-parallel-runners: true
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - exhaustive
    - forbidigo
    - gocognit
    - gocritic
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    exhaustive:
      default-signifies-exhaustive: true
    gocritic:
      enabled-checks: [ruleguard]
      settings:
        ruleguard:
          failOn: all
          rules: ${base-path}/tools/rules/rules.go
    gocognit:
      min-complexity: 32
    nolintlint:
      require-explanation: true
      require-specific: true
    forbidigo:
      analyze-types: true
      forbid:
        - pattern: ^time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$
          msg: the wall clock would make runs differ; use the node's clock and timers
        - pattern: ^rand\.(N|Int.*|Uint.*|Float.*|Perm|Shuffle|NormFloat64|ExpFloat64|Read|Text)$
          msg: a global random source would make runs differ; use a seeded stream
    # Data goes one way: scenario → actors and medium → events → telemetry → results → views.
    # e2e/lint_test.go breaks each rule, to show that it fires.
    depguard:
      rules:
        pure:
          files:
            - "${base-path}/protocols/**"
            - "${base-path}/medium/**"
            - "${base-path}/actors/host/**"
            - "!$test"
          deny:
            - {pkg: "math/rand$", desc: use a seeded stream from math/rand/v2}
            - {pkg: crypto/rand, desc: use a seeded stream}
            - {pkg: os, desc: this code does no I/O}
            - {pkg: github.com/asynkron, desc: this code knows nothing of actors}
            - {pkg: github.com/nats-io, desc: this code knows nothing of NATS}
            - {pkg: go.opentelemetry.io, desc: this code knows nothing of OpenTelemetry}
        protocols:
          files:
            - "${base-path}/protocols/**"
            - "!${base-path}/protocols/protocoltest/**"
            - "!$test"
          list-mode: lax
          allow: [github.com/meshemu/meshemu/internal/base/table] # a container, which tells nothing of the run
          deny:
            - {pkg: github.com/meshemu/meshemu/internal, desc: a protocol sees only the contract}
            - {pkg: github.com/meshemu/meshemu/actors, desc: a protocol sees only the contract}
            - {pkg: github.com/meshemu/meshemu/medium, desc: a protocol sees only the contract}
            - {pkg: github.com/meshemu/meshemu/telemetry, desc: a protocol sees only the contract}
        results:
          files:
            - "${base-path}/actors/**"
            - "${base-path}/medium/**"
            - "${base-path}/protocols/**"
            - "${base-path}/telemetry/**"
            - "${base-path}/internal/**"
            - "!${base-path}/internal/view/**"
            - "!$test"
          deny:
            - {pkg: github.com/meshemu/meshemu/internal/view, desc: nothing that makes a result imports a view}
            - {pkg: github.com/meshemu/meshemu/cli, desc: only main imports the commands}
        engine:
          files:
            - "${base-path}/actors/**"
            - "${base-path}/medium/**"
            - "${base-path}/internal/scenario/**"
            - "${base-path}/internal/event/**"
            - "!$test"
          deny:
            - {pkg: github.com/meshemu/meshemu/telemetry, desc: the engine knows nothing of what consumes its events}
            - {pkg: github.com/meshemu/meshemu/internal/check, desc: the engine knows nothing of what consumes its events}
            - {pkg: github.com/meshemu/meshemu/internal/survey, desc: the engine knows nothing of what consumes its events}
            - {pkg: github.com/meshemu/meshemu/internal/run, desc: the engine knows nothing of what consumes its events}
            - {pkg: github.com/meshemu/meshemu/internal/experiment, desc: the engine knows nothing of what consumes its events}
        actors:
          files:
            - "${base-path}/medium/**"
            - "${base-path}/actors/host/**"
            - "${base-path}/internal/scenario/**"
            - "${base-path}/internal/event/**"
            - "${base-path}/telemetry/**"
            - "!$test"
          deny:
            - {pkg: "github.com/meshemu/meshemu/actors$", desc: only a run starts the actors}
            - {pkg: github.com/meshemu/meshemu/actors/cluster, desc: only a run starts the actors}
        telemetry:
          files:
            - "${base-path}/telemetry/**"
            - "${base-path}/internal/check/**"
            - "${base-path}/internal/survey/**"
            - "!$test"
          deny:
            - {pkg: github.com/meshemu/meshemu/internal/run, desc: a run uses telemetry and not the reverse}
            - {pkg: github.com/meshemu/meshemu/internal/experiment, desc: a run uses telemetry and not the reverse}
        base:
          files:
            - "${base-path}/internal/base/**"
            - "${base-path}/units/**"
            - "!$test"
          list-mode: lax
          allow: [github.com/meshemu/meshemu/internal/base, github.com/meshemu/meshemu/units]
          deny:
            - {pkg: github.com/meshemu/meshemu, desc: the base knows nothing of the emulator}
  exclusions:
    generated: strict
    presets: [std-error-handling]
    rules:
      - linters: [forbidigo]
        path-except: ^(protocols|medium|actors/host|internal/scenario)/
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/meshemu/meshemu]
