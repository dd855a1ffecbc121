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
    depguard:
      rules:
        pure:
          files: ["**/protocols/**", "**/internal/medium/**", "**/internal/host/**", "!$test"]
          deny:
            - {pkg: "math/rand$", desc: use a seeded stream from math/rand/v2}
            - {pkg: crypto/rand, desc: use a seeded stream}
            - {pkg: os, desc: this code does no I/O}
            - {pkg: github.com/asynkron, desc: this code knows nothing of actors}
            - {pkg: github.com/nats-io, desc: this code knows nothing of NATS}
            - {pkg: go.opentelemetry.io, desc: this code knows nothing of OpenTelemetry}
        protocols:
          files: ["**/protocols/**", "!**/protocols/protocoltest/**", "!$test"]
          deny:
            - {pkg: github.com/meshemu/meshemu/internal, desc: a protocol sees only the contract}
  exclusions:
    generated: strict
    presets: [std-error-handling]
    rules:
      - linters: [forbidigo]
        path-except: ^(protocols|internal/(medium|host|scenario|layout))/
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/meshemu/meshemu]
