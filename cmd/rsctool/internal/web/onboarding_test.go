package web

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/paper"
)

func alwaysFetching(c *setup) { c.rpki.Refresh = 0 }

// sheetOf signs files, and returns a picture of codes that carry them.
func sheetOf(t *testing.T, l *labtest.Lab, files ...part) string {
	var entries []object.Entry
	var options paper.Options
	for _, f := range files {
		e := entry(f.filename, f.content)
		entries, options.Files = append(entries, e), append(options.Files, paper.File{Name: e.Name, Content: []byte(f.content)})
	}
	var picture strings.Builder
	check(t, paper.PNG(&picture, []byte(sign(t, l.CA("holder"), entries...).der), options))
	return picture.String()
}

func decoded[T any](t *testing.T, a answer) (value T) {
	t.Helper()
	if a.status != http.StatusOK {
		t.Fatalf("got %d %s", a.status, a.body)
	}
	check(t, json.Unmarshal(a.body, &value))
	return value
}

// extras is what an answer has beside its report.
type extras struct {
	Carried       []struct{ Path, Text string }
	Evidence      []byte
	EvidenceError string `json:"evidence_error"`
}

func TestCarriedTextComesOnlyWithAVerifiedVerdict(t *testing.T) {
	l := startLab(t)
	s := startSite(t, l)
	photo := part{"rsc", "photo.png", sheetOf(t, l, file("loa.txt", letter))}
	a := s.upload(photo, field("require-all", "true"))
	a.is(t, verify.Verified)
	if got := decoded[extras](t, a); len(got.Carried) != 1 || got.Carried[0].Text != letter || got.Carried[0].Path != "photo.png/loa.txt" || got.Evidence != nil {
		t.Errorf("got %+v", got)
	}
	a = s.upload(photo, file("loa.txt", forged))
	if a.is(t, verify.Rejected, finding.FileAltered); decoded[extras](t, a).Carried != nil {
		t.Errorf("a rejected proof shows its text: %s", a.body)
	}
}

func TestAChallengeTakesTheFlagsOfTheCommand(t *testing.T) {
	s := startSite(t, startLab(t))
	who, what := []part{field("provider", "Cloud"), field("account", "4711")}, field("resources", "AS64500; 192.0.2.0/24")
	for validFor, a := range map[time.Duration]answer{
		7 * 24 * time.Hour: s.uploadTo("/v1/challenge", append(who, what)...),
		12 * time.Hour:     s.postTo("/v1/challenge", "application/json", `{"provider": "Cloud", "account": 4711, "resources": ["AS64500", "192.0.2.0/24"], "valid_for": "12h"}`),
	} {
		made := decoded[verify.ChallengeDocument](t, a)
		c, err := verify.ParseChallenge([]byte(made.Text))
		check(t, err)
		if c.Account != "4711" || c.Resources.String() != signFor || time.Until(c.Expires).Round(time.Hour) != validFor || made.SHA256.String() != digestOf(made.Text) {
			t.Errorf("got %+v", made)
		}
	}
	for cause, parts := range map[string][]part{
		"needs the fields":       who,
		"192.0.2.0/24":           append(who, field("resources", "192.0.2.1/24")),
		"above zero":             append(who, what, field("valid-for", "0s")),
		"account is given twice": append(who, what, field("account", "2")),
		"one line":               {who[0], what, field("account", "1\nResources: 0.0.0.0/0")},
	} {
		s.uploadTo("/v1/challenge", parts...).isRefused(t, 400, badRequest, cause)
	}
}

func TestEvidenceComesWithAnyVerdictAndRechecks(t *testing.T) {
	l := startLab(t)
	s := startSite(t, l)
	p := sign(t, l.CA("holder"))
	evidence := func(content string) string {
		return string(decoded[extras](t, s.upload(rsc(p), file("loa.txt", content), field("evidence", "true"))).Evidence)
	}
	good := evidence(letter)
	for want, a := range map[verify.Status]answer{
		verify.StatusHolds:         s.postTo("/v1/recheck", "application/json", `{"evidence": "`+base64.StdEncoding.EncodeToString([]byte(good))+`"}`),
		verify.StatusExpiring:      s.uploadTo("/v1/recheck", field("evidence", good), field("expires-within", "9000d")),
		verify.StatusNeverVerified: s.uploadTo("/v1/recheck", field("evidence", evidence(forged))),
		verify.StatusUnusable:      s.uploadTo("/v1/recheck", field("evidence", good[:len(good)/2])),
	} {
		if got := decoded[struct{ Path, Status string }](t, a); got.Status != string(want) || got.Path != "evidence" {
			t.Errorf("got %s, want %s", a.body, want)
		}
	}
	s.uploadTo("/v1/recheck").isRefused(t, 400, badRequest, "evidence, the bundle, is missing")
	s.uploadTo("/v1/recheck", field("evidence", good), field("evidence", good)).isRefused(t, 400, badRequest, "given twice")
	bomb := zipOf(t, file("request.json", strings.Repeat(" ", maxBundleEntry+1)))
	s.uploadTo("/v1/recheck", field("evidence", bomb)).isRefused(t, 413, tooLarge, "inflates past")
}

func TestEvidenceOverTheLimitLeavesTheVerdict(t *testing.T) {
	l := startLab(t)
	a := startSite(t, l, func(c *setup) { c.maxEvidence = 5000 }).upload(rsc(sign(t, l.CA("holder"))), field("evidence", "true"))
	a.is(t, verify.Verified)
	if got := decoded[extras](t, a); got.Evidence != nil || !strings.Contains(got.EvidenceError, "limit is 5000") {
		t.Errorf("got %s", a.body)
	}
}

func TestLargeBundlesShareTheLimitOnLargeRequests(t *testing.T) {
	l := startLab(t)
	s := startSite(t, l)
	// Names do not compress, so a small request gives a large bundle.
	parts := []part{rsc(sign(t, l.CA("holder"))), field("evidence", "true")}
	for range 400 {
		name := make([]byte, 700)
		_, _ = rand.Read(name) // it never fails
		parts = append(parts, file(base64.RawURLEncoding.EncodeToString(name), ""))
	}
	if bundle := decoded[extras](t, s.upload(parts...)).Evidence; len(bundle) <= smallUpload || !verify.IsBundle(bytes.NewReader(bundle), int64(len(bundle))) {
		t.Fatalf("%d bytes are no large bundle", len(bundle))
	}
	inflating := field("evidence", zipOf(t, file("request.json", strings.Repeat(" ", 2*smallUpload))))
	s = startCrowdedSite(t, l)
	for _, a := range []answer{s.uploadTo("/v1/recheck", inflating), s.upload(parts...)} {
		if !bytes.Contains(a.body, []byte("limit of 4 large checklists and bundles")) {
			t.Errorf("a large bundle found room: %.300s", a.body)
		}
	}
}

func TestEveryPostHasTheTokenAndTheLimits(t *testing.T) {
	s := startSite(t, startLab(t), withToken, func(c *setup) { c.MaxBody = 1000 })
	for _, route := range postRoutes {
		s.token = secret
		s.uploadTo(route, field("evidence", strings.Repeat("x", 1000))).isRefused(t, 413, tooLarge, "1000 bytes")
		s.postTo(route, "text/plain", "").isRefused(t, 415, unsupportedType, "Content-Type")
		s.token = ""
		s.uploadTo(route).isRefused(t, 401, unauthorized, "token")
	}
}
