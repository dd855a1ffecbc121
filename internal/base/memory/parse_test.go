package memory

import "testing"

func TestParse(t *testing.T) {
	for text, want := range map[string]Bytes{
		"500MB": 500_000_000, "1.5 GB": 1_500_000_000, "8Gi": 8_589_934_592, "2MiB": 2_097_152, "1t": 1e12,
		"500": 0, "0MB": 0, "-1GB": 0, "1.2.3GB": 0, "9999999999TB": 0, "": 0,
	} {
		if got, err := Parse(text); got != want || (err == nil) != (want > 0) {
			t.Errorf("%q gives %d, %v", text, got, err)
		}
	}
}
