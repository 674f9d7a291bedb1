package web

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"mime/multipart"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify"
)

const (
	letter  = "Example Cloud may announce 192.0.2.0/24.\n"
	forged  = "Someone Else may announce 192.0.2.0/24.\n"
	signFor = "AS64500, 192.0.2.0/24"
	// patience is how long a test waits for what must happen.
	patience = time.Minute
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for end := time.Now().Add(patience); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("it never happened that %s", what)
		}
	}
}

func startLab(t testing.TB) *labtest.Lab {
	return labtest.Start(t, lab.Init, labtest.SharedKeys(lab.Config{}))
}

func entry(name, content string) object.Entry {
	return object.Entry{Name: name, Hash: sha256.Sum256([]byte(content))}
}

func digestOf(content string) string { return entry("", content).Hash.String() }

type proof struct {
	der    string
	serial object.Number
}

// sign signs the letter as loa.txt, unless it is given other entries.
func sign(t testing.TB, ca *lab.CA, entries ...object.Entry) proof {
	t.Helper()
	if entries == nil {
		entries = []object.Entry{entry("loa.txt", letter)}
	}
	held, err := resources.Parse(signFor)
	check(t, err)
	ee, err := ca.NewEE(resources.Delegation{Set: held})
	check(t, err)
	der, err := ee.Sign(object.ChecklistContent{Resources: held, Entries: entries}, time.Now().Add(-time.Minute))
	check(t, err)
	return proof{string(der), ee.Certificate.Serial}
}

type lockedBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// A site is a running server that trusts one lab.
type site struct {
	t       testing.TB
	address string
	token   string
	log     lockedBuffer
	client  *http.Client
	// stop begins the shutdown, and wait awaits its end.
	stop, wait func()
}

// A setup is what a test may change before its server starts.
type setup struct {
	Config
	rpki     rpki.Config
	listener net.Listener
}

func startSite(t testing.TB, l *labtest.Lab, edits ...func(*setup)) *site {
	t.Helper()
	anchors, err := rpki.LoadAnchors(l.TALFile())
	check(t, err)
	roots, err := os.ReadFile(l.TLSFile())
	check(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	s := &site{t: t, address: listener.Addr().String(), client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}, Timeout: patience}}
	c := &setup{
		Config: Config{
			Log: slog.New(slog.NewTextHandler(&s.log, nil)), Version: "1.0",
			MaxBody: 256 << 20, MaxParts: 1000, MaxRequests: 256, MaxWait: patience, stall: patience,
		},
		rpki:     rpki.Config{Anchors: anchors, TLSRoots: roots, CacheDir: t.TempDir(), Refresh: rpki.DefaultRefresh, Transport: rpki.RRDP},
		listener: listener,
	}
	for _, edit := range edits {
		edit(c)
	}
	c.RelyingParty, err = rpki.Open(c.rpki)
	check(t, err)
	ctx, stop := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() {
		if err := Serve(ctx, c.listener, c.Config); err != nil {
			t.Errorf("Serve: %v", err)
		}
	})
	s.token, s.stop, s.wait = c.Token, stop, serving.Wait
	t.Cleanup(func() {
		s.client.CloseIdleConnections()
		stop()
		serving.Wait()
		c.RelyingParty.Close()
		if strings.Contains(s.log.String(), "panic") {
			t.Errorf("a handler panicked:\n%s", &s.log)
		}
	})
	return s
}

type part struct{ field, filename, content string }

func rsc(p proof) part               { return part{"rsc", "proof.sig", p.der} }
func file(name, content string) part { return part{"file", name, content} }
func field(name, value string) part  { return part{field: name, content: value} }

const (
	boundary      = "d0c5e1b7a94f4c6f8e2b"
	multipartType = "multipart/form-data; boundary=" + boundary
)

func encode(t testing.TB, parts ...part) string {
	var body bytes.Buffer
	w := multipart.NewWriter(&body)
	check(t, w.SetBoundary(boundary))
	for _, p := range parts {
		if p.filename == "" {
			check(t, w.WriteField(p.field, p.content))
			continue
		}
		content, err := w.CreateFormFile(p.field, p.filename)
		check(t, err)
		_, err = io.WriteString(content, p.content)
		check(t, err)
	}
	check(t, w.Close())
	return body.String()
}

type answer struct {
	status int
	header http.Header
	body   []byte
}

func (s *site) request(method, path, contentType, body string) *http.Request {
	r, err := http.NewRequest(method, "http://"+s.address+path, strings.NewReader(body))
	check(s.t, err)
	r.Header.Set("Content-Type", contentType)
	if s.token != "" {
		r.Header.Set("Authorization", "Bearer "+s.token)
	}
	return r
}

// do may be called from any goroutine. Like receive, it holds every answer
// against the OpenAPI file.
func (s *site) do(r *http.Request) answer {
	response, err := s.client.Do(r)
	if err != nil {
		return answer{body: []byte(err.Error())}
	}
	defer response.Body.Close()
	return s.take(r.Method, r.URL.Path, response)
}

func (s *site) take(method, path string, response *http.Response) answer {
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return answer{body: []byte(err.Error())}
	}
	a := answer{response.StatusCode, response.Header, body}
	if err := describes(method, path, a); err != nil {
		s.t.Errorf("openapi.json does not describe the answer to %s %s: %v\n%s", method, path, err, body)
	}
	return a
}

func (s *site) get(path string) answer { return s.do(s.request(http.MethodGet, path, "", "")) }

var postRoutes = []string{"/v1/challenge", "/v1/verify", "/v1/recheck"}

func (s *site) postTo(route, contentType, body string) answer {
	return s.do(s.request(http.MethodPost, route, contentType, body))
}

func (s *site) uploadTo(route string, parts ...part) answer {
	return s.postTo(route, multipartType, encode(s.t, parts...))
}

func (s *site) post(contentType, body string) answer {
	return s.postTo("/v1/verify", contentType, body)
}

func (s *site) upload(parts ...part) answer { return s.post(multipartType, encode(s.t, parts...)) }

// uploadAside uploads in the background.
func (s *site) uploadAside(parts ...part) <-chan answer {
	done, body := make(chan answer, 1), encode(s.t, parts...)
	go func() { done <- s.post(multipartType, body) }()
	return done
}

// begin sends the headers of an upload and the start of its body.
func (s *site) begin(length int, start string) net.Conn {
	conn, err := net.Dial("tcp", s.address)
	check(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close() })
	check(s.t, conn.SetDeadline(time.Now().Add(patience/2)))
	_, err = fmt.Fprintf(conn, "POST /v1/verify HTTP/1.1\r\nHost: localhost\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s", multipartType, length, start)
	check(s.t, err)
	return conn
}

func (s *site) receive(conn net.Conn) answer {
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return answer{body: []byte(err.Error())}
	}
	defer response.Body.Close()
	return s.take(http.MethodPost, "/v1/verify", response)
}

func (s *site) awaitMetric(line string) {
	s.t.Helper()
	eventually(s.t, "the metrics had "+line, func() bool { return bytes.Contains(s.get("/metrics").body, []byte("\n"+line+"\n")) })
}

func (s *site) awaitInFlight(n int) {
	s.t.Helper()
	s.awaitMetric(fmt.Sprintf("rsctool_verifications_in_flight %d", n))
}

// shown is the part of a report that the tests read.
type shown struct {
	Verdict  verify.Verdict
	Files    []verify.FileResult
	Demands  []verify.Demand
	Findings finding.List
}

func (a answer) is(t testing.TB, want verify.Verdict, codes ...finding.Code) (report shown) {
	t.Helper()
	if a.status != http.StatusOK || json.Unmarshal(a.body, &report) != nil || report.Verdict != want {
		t.Fatalf("got %d %s\nwant the verdict %s", a.status, a.body, want)
	}
	for _, code := range codes {
		if !report.Findings.Has(code) {
			t.Fatalf("got %s\nwant the finding %s", a.body, code)
		}
	}
	return report
}

func (a answer) isRefused(t testing.TB, status int, code reason, cause string) {
	t.Helper()
	var got refusal
	if a.status != status || json.Unmarshal(a.body, &got) != nil || got.Code != code || !strings.Contains(got.Message, cause) {
		t.Fatalf("got %d %s\nwant %d %s with %q", a.status, a.body, status, code, cause)
	}
}
