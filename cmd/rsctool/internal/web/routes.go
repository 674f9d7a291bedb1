package web

import (
	"cmp"
	"embed"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"path"
	"strconv"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/basis"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/verify"
)

//go:embed page openapi.json
var embedded embed.FS

// contentPolicy lets the page load its own files and call its own server. With
// no trusted types, the browser refuses every way of turning text into markup.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// A route's handler either answers or returns an error, never both.
type route struct {
	method string
	handle func(*exchange) error
	// private routes need the token, if there is one.
	private bool
	// quiet routes are polled, and are logged only when they refuse.
	quiet bool
}

func (s *server) newRoutes() map[string]route {
	routes := map[string]route{
		"/v1/verify":    post(s, s.verify),
		"/v1/challenge": post(s, s.challenge),
		"/v1/recheck":   post(s, s.recheck),
		"/v1/findings":  {method: http.MethodGet, handle: listFindings},
		"/v1/info":      {method: http.MethodGet, handle: s.describe},
		"/healthz":      {method: http.MethodGet, handle: sayOK, quiet: true},
		"/readyz":       {method: http.MethodGet, handle: s.ready, quiet: true},
		"/metrics":      {method: http.MethodGet, handle: s.metrics.scrape, private: true, quiet: true},
		"/openapi.json": embeddedFile("openapi.json", "application/json"),
		"/":             embeddedFile("page/index.html", "text/html; charset=utf-8"),
		"/page.css":     embeddedFile("page/page.css", "text/css; charset=utf-8"),
		"/icon.svg":     embeddedFile("page/icon.svg", "image/svg+xml"),
	}
	scripts, _ := fs.Glob(embedded, "page/*.js") // only a malformed pattern fails
	for _, script := range scripts {
		routes["/"+path.Base(script)] = embeddedFile(script, "text/javascript; charset=utf-8")
	}
	return routes
}

// An exchange is one request, and what came of it.
type exchange struct {
	w      http.ResponseWriter
	r      *http.Request
	report *verify.Report
	// rechecked is the status that /v1/recheck gave.
	rechecked verify.Status
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	began, x := time.Now(), &exchange{w: w, r: r}
	header := w.Header()
	header.Set("Content-Security-Policy", contentPolicy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-store")

	// A stranger's path is neither a label nor logged: it may hold anything.
	name := r.URL.Path
	route, known := s.routes[name]
	if !known {
		name = "other"
	}
	err := s.dispatch(x, route)
	refused, isRefusal := errors.AsType[*refusal](err)
	if err != nil && !isRefusal {
		s.Log.Error("fault on this machine", "error", err)
		s.lastFault.Store(new(time.Now()))
		refused = &refusal{localFault, "the server could not finish: its log says why"}
	}
	status := http.StatusOK
	if refused != nil {
		status = refused.Code.status()
		x.refuse(refused)
	}
	took := time.Since(began)
	s.metrics.observe(name, status, took, x.report, refused)
	if !route.quiet || refused != nil {
		s.logRequest(x, name, status, took, refused)
	}
}

func (s *server) dispatch(x *exchange, route route) error {
	if err := s.checkOrigin(x.r); err != nil {
		return err
	}
	switch method := x.r.Method; {
	case route.handle == nil:
		return refuse(notFound, "there is nothing at this path: /openapi.json lists what there is")
	case method != route.method && (method != http.MethodHead || route.method != http.MethodGet):
		x.w.Header().Set("Allow", route.method)
		return refuse(methodNotAllowed, "this path takes only %s", route.method)
	case route.private && !s.hasToken(x.r):
		x.w.Header().Set("WWW-Authenticate", `Bearer realm="rsctool"`)
		return refuse(unauthorized, "the token is missing or wrong: send it as Authorization: Bearer TOKEN")
	}
	return route.handle(x)
}

// logRequest logs nothing that the client wrote, but for a key identifier.
func (s *server) logRequest(x *exchange, name string, status int, took time.Duration, refused *refusal) {
	attrs := append(make([]slog.Attr, 0, 8),
		slog.String("route", name), slog.Int("status", status),
		slog.Float64("ms", float64(took.Microseconds())/1000), slog.String("client", x.r.RemoteAddr))
	if refused != nil {
		attrs = append(attrs, slog.String("refusal", string(refused.Code)))
	}
	if x.rechecked != "" {
		attrs = append(attrs, slog.String("recheck", string(x.rechecked)))
	}
	if report := x.report; report != nil {
		attrs = append(attrs, slog.String("verdict", string(report.Verdict)))
		if first, failed := errors.AsType[finding.Finding](report.Findings.Err()); failed {
			attrs = append(attrs, slog.String("finding", string(first.Code)))
		}
		if report.Checklist != nil {
			attrs = append(attrs, slog.String("ski", report.Checklist.SKI.String()))
		}
	}
	s.Log.LogAttrs(x.r.Context(), slog.LevelInfo, "request", attrs...)
}

func (x *exchange) send(status int, contentType string, body []byte) {
	x.w.Header().Set("Content-Type", contentType)
	x.w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	x.w.WriteHeader(status)
	_, _ = x.w.Write(body) // a client that has left cannot be told so
}

func (x *exchange) json(status int, answer any) error {
	body, err := json.Marshal(answer)
	if err == nil {
		x.send(status, "application/json", append(body, '\n'))
	}
	return err
}

func (x *exchange) refuse(r *refusal) {
	// Otherwise net/http would wait for more of the body before it answers.
	if x.r.ContentLength != 0 {
		x.w.Header().Set("Connection", "close")
	}
	if r.Code.status() == http.StatusServiceUnavailable {
		x.w.Header().Set("Retry-After", "2")
	}
	_ = x.json(r.Code.status(), r) // two strings always encode
}

func embeddedFile(name, contentType string) route {
	return route{method: http.MethodGet, handle: func(x *exchange) error {
		content, err := embedded.ReadFile(name)
		if err == nil {
			x.send(http.StatusOK, contentType, content)
		}
		return err
	}}
}

func sayOK(x *exchange) error {
	x.w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = io.WriteString(x.w, "ok\n")
	return nil
}

// unreadyAfterFault must end, since only a request can show that all is well.
const unreadyAfterFault = 10 * time.Second

// ready leaves the repositories out of it: their outages are the same for every
// replica, and have a verdict of their own.
func (s *server) ready(x *exchange) error {
	if s.stopping.Load() {
		return errStopping()
	}
	if last := s.lastFault.Load(); last != nil && time.Since(*last) < unreadyAfterFault {
		return refuse(unavailable, "a verification has just failed for a fault on this machine: the log says why")
	}
	return sayOK(x)
}

type info struct {
	Version       string `json:"version"`
	TokenRequired bool   `json:"token_required"`
	MaxBody       int64  `json:"max_body"`
	NotToday      string `json:"not_today,omitempty"`
}

func (s *server) describe(x *exchange) error {
	return x.json(http.StatusOK, info{cmp.Or(s.Version, "unknown"), s.Token != "", s.MaxBody, basis.NotToday(s.RelyingParty.Config())})
}

type definition struct {
	Code    finding.Code `json:"code"`
	RFC     string       `json:"rfc"`
	Summary string       `json:"summary"`
	Advice  string       `json:"advice"`
}

func listFindings(x *exchange) error {
	var all []definition
	for _, d := range finding.All() {
		all = append(all, definition{d.Code, d.RFC, d.Summary, d.Advice})
	}
	return x.json(http.StatusOK, all)
}
