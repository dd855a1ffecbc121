package listen

import (
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestOtherSitesAreRefused(t *testing.T) {
	guarded := Address{Host: "127.0.0.1"}.Guard(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	for _, c := range []struct {
		url     string
		headers map[string]string
		want    int
	}{
		{"http://localhost:80/metrics", nil, 200},
		{"http://other.example/metrics", nil, 403},
		{"http://localhost/api/trace", map[string]string{"Sec-Fetch-Site": "same-origin"}, 200},
		{"http://localhost/api/trace", map[string]string{"Sec-Fetch-Site": "same-site"}, 403},
		{"http://localhost/api/trace", map[string]string{"Origin": "http://other.example"}, 403},
		{"http://localhost/api/trace", map[string]string{"Origin": "http://localhost"}, 200},
		{"http://localhost/api/trace", map[string]string{"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}, 403},
		{"http://localhost/", map[string]string{"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}, 200},
	} {
		request := httptest.NewRequestWithContext(t.Context(), http.MethodGet, c.url, nil)
		for name, value := range c.headers {
			request.Header.Set(name, value)
		}
		answer := httptest.NewRecorder()
		guarded.ServeHTTP(answer, request)
		if answer.Code != c.want {
			t.Errorf("%s with %v: status %d, want %d", c.url, c.headers, answer.Code, c.want)
		}
	}
}
