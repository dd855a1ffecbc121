package export

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"math"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// variable is one of OpenTelemetry's standard variables. Their specification says that an empty one is unset, that
// names of choices are read in any case, and that a bad value is reported and otherwise ignored.
type variable struct{ name, value string }

// Warn takes a line for the user.
type Warn func(format string, args ...any)

func lookUp(name string) variable { return variable{name, strings.TrimSpace(os.Getenv(name))} }

// otlpSetting is the exporter's variable for traces or, failing that, the one for all signals.
func otlpSetting(suffix string) variable {
	if v := lookUp("OTEL_EXPORTER_OTLP_TRACES_" + suffix); v.value != "" {
		return v
	}
	return lookUp("OTEL_EXPORTER_OTLP_" + suffix)
}

func (v variable) ignore(warn Warn, wanted string) {
	warn("warning: ignoring %s=%q; write %s", v.name, v.value, wanted)
}

// oneOf returns "" if the variable is none of the choices.
func (v variable) oneOf(warn Warn, choices ...string) string {
	if choice := strings.ToLower(v.value); choice == "" || slices.Contains(choices, choice) {
		return choice
	}
	v.ignore(warn, "one of "+strings.Join(choices, ", "))
	return ""
}

// DefaultSampling is what OTEL_TRACES_SAMPLER asks for, in the words of --trace.
func DefaultSampling(warn Warn) string {
	sampler := lookUp("OTEL_TRACES_SAMPLER").oneOf(warn, "always_on", "always_off", "traceidratio",
		"parentbased_always_on", "parentbased_always_off", "parentbased_traceidratio")
	switch arg := lookUp("OTEL_TRACES_SAMPLER_ARG"); strings.TrimPrefix(sampler, "parentbased_") {
	case "always_off":
		return "off"
	case "traceidratio":
		if share, err := strconv.ParseFloat(arg.value, 64); err == nil && share >= 0 && share <= 1 {
			return strconv.FormatFloat(share, 'f', -1, 64)
		} else if arg.value != "" {
			arg.ignore(warn, "a share of traces from 0 to 1, such as 0.1")
		}
	}
	return "all"
}

// readTimeout gives the time allowed for one request. Zero is no limit.
func readTimeout(warn Warn) time.Duration {
	v := otlpSetting("TIMEOUT")
	if ms, err := strconv.ParseInt(v.value, 10, 64); err == nil && ms >= 0 {
		return time.Duration(min(ms, math.MaxInt32)) * time.Millisecond
	} else if v.value != "" {
		v.ignore(warn, "a whole number of milliseconds, such as 10000")
	}
	return 10 * time.Second
}

var headerName = regexp.MustCompile("^[a-z0-9!#$%&'*+.^_`|~-]+$")

// readHeaders gives names in lower case. Its warnings leave out the entries, which may hold secrets.
func readHeaders(warn Warn) map[string]string {
	v := otlpSetting("HEADERS")
	headers := map[string]string{}
	for i, entry := range strings.Split(v.value, ",") {
		name, escaped, found := strings.Cut(entry, "=")
		name = strings.ToLower(strings.TrimSpace(name))
		if value, err := url.PathUnescape(strings.TrimSpace(escaped)); found && err == nil && headerName.MatchString(name) {
			headers[name] = value
		} else if found || name != "" {
			warn("warning: ignoring entry %d of %s; write it like name=value, with %%2C for a comma and %%25 for a percent sign", i+1, v.name)
		}
	}
	return headers
}

// readTLS fails on a file that won't do, since going on without it would change whom we trust.
func readTLS() (*tls.Config, error) {
	config := new(tls.Config)
	if v := otlpSetting("CERTIFICATE"); v.value != "" {
		pem, err := os.ReadFile(v.value)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", v.name, err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s: %s holds no certificate; name a file in PEM format", v.name, v.value)
		}
	}
	if cert, key := otlpSetting("CLIENT_CERTIFICATE"), otlpSetting("CLIENT_KEY"); cert.value != "" || key.value != "" {
		pair, err := tls.LoadX509KeyPair(cert.value, key.value)
		if err != nil {
			return nil, fmt.Errorf("%s and %s must name a certificate and its key, in PEM format: %w", cert.name, key.name, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
