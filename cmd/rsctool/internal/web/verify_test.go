package web

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/paper"
)

func newChallenge(t *testing.T, account string) string {
	want, err := resources.ParseList("192.0.2.0/24")
	check(t, err)
	c, err := verify.NewChallenge("cloud.example", account, want, time.Now().Add(time.Hour))
	check(t, err)
	return string(c.Marshal())
}

func jsonBody(checklist, more string) string {
	return `{"rsc": "` + base64.StdEncoding.EncodeToString([]byte(checklist)) + `"` + more + `}`
}

func TestAllThreeVerdictsAnswer200(t *testing.T) {
	l := startLab(t)
	p := sign(t, l.CA("holder"))
	s := startSite(t, l)
	s.upload(rsc(p), file("loa.txt", letter)).is(t, verify.Verified)
	s.upload(rsc(p), file("loa.txt", forged)).is(t, verify.Rejected, finding.FileAltered)
	s.upload(rsc(proof{der: "hello"})).is(t, verify.Rejected, finding.NotAChecklist)
	s.upload(rsc(proof{})).is(t, verify.Rejected, finding.NotAChecklist)
	l.StopHTTPS()
	startSite(t, l).upload(rsc(p), file("loa.txt", letter)).is(t, verify.Undetermined, finding.AnchorUnavailable)
}

func TestEachFieldHasItsEffectInBothBodiesAndSpellings(t *testing.T) {
	l := startLab(t)
	challenge := newChallenge(t, "1001")
	p := sign(t, l.CA("holder"), entry("loa.txt", letter), entry("", "nameless"), entry("", challenge))
	s := startSite(t, l)
	for _, c := range []struct {
		name, value string
		against     finding.Code
	}{
		{"require-all", "false", ""},
		{"require-all", "true", finding.EntriesRequired},
		{"require-resources", "192.0.2.0/25, AS64500", ""},
		{"require-resources", "198.51.100.0/24", finding.ResourcesRequired},
		{"require-roa", "AS64500", ""},
		{"require-roa", "0", finding.ROARequired},
		{"max-age", "1d", ""},
		{"max-age", "10s", finding.TooOld},
		{"challenge", challenge, ""},
		{"challenge", newChallenge(t, "2002"), finding.ChallengeNotListed},
		{"digest", digestOf("nameless"), ""},
		{"digest", digestOf(letter), finding.FileEntryNamed},
		{"filename-aware", "true", ""},
		{"filename-unaware", "true", finding.FileEntryNamed},
	} {
		for _, name := range []string{c.name, strings.ReplaceAll(c.name, "-", "_")} {
			t.Run(name, func(t *testing.T) {
				for _, a := range []answer{
					s.upload(file("loa.txt", letter), rsc(p), field(name, c.value)),
					s.post("application/json", jsonBody(p.der, fmt.Sprintf(`, "files": [{"name": "loa.txt", "sha256": %q}], %q: %q`, digestOf(letter), name, c.value))),
				} {
					if c.against == "" {
						a.is(t, verify.Verified)
					} else {
						a.is(t, verify.Rejected, c.against)
					}
				}
			})
		}
	}
	post := func(more string) answer { return s.post("application/json; charset=utf-8", jsonBody(p.der, more)) }
	post(`, "require_all": true`).is(t, verify.Rejected, finding.EntriesRequired)
	post(`, "require_roa": 64501`).is(t, verify.Rejected, finding.ROARequired)
	post(`, "require_resources": ["198.51.100.0/24", "AS64500"]`).is(t, verify.Rejected, finding.ResourcesRequired)
	post(fmt.Sprintf(`, "require_all": true, "digest": [%q], "files": [{"sha256": %q}, {"sha256": %q, "name": "loa.txt"}]`,
		digestOf("nameless"), digestOf(challenge), digestOf(letter))).is(t, verify.Verified)
}

func TestAFileIsMatchedByItsNameAsSentLessItsFolders(t *testing.T) {
	l := startLab(t)
	p := sign(t, l.CA("holder"), entry("loa.txt", letter), entry("", "nameless"))
	s := startSite(t, l)
	for _, name := range []string{"mail/loa.txt", `C:\mail\loa.txt`, "../../loa.txt"} {
		if got := s.upload(rsc(p), file(name, letter)).is(t, verify.Verified).Files[0].Path; got != "loa.txt" {
			t.Errorf("%q is reported as %q", name, got)
		}
	}
	for _, name := range []string{"LOA.txt", "loa.txt ", "loa%2Etxt", "løa.txt"} {
		if got := s.upload(rsc(p), file(name, letter)).is(t, verify.Rejected, finding.FileNameMismatch).Files[0].Path; got != name {
			t.Errorf("%q is reported as %q", name, got)
		}
	}
	s.upload(rsc(p), file("any.bin", "nameless")).is(t, verify.Rejected, finding.FileEntryUnnamed)
	s.upload(rsc(p), part{"unnamed", "any.bin", "nameless"}, field("filename-aware", "1")).is(t, verify.Verified)
	s.upload(rsc(p), file("", "nameless")).is(t, verify.Verified)
	s.upload(rsc(p), file("", letter)).is(t, verify.Rejected, finding.FileEntryNamed)
	s.upload(rsc(p), file("loa.txt", strings.ReplaceAll(letter, "\n", "\r\n"))).is(t, verify.Rejected, finding.FileTextChanged)
}

func TestAChecklistMayComeInAnyFormThatVerifyTakes(t *testing.T) {
	l := startLab(t)
	der := []byte(sign(t, l.CA("holder")).der)
	s := startSite(t, l)
	var picture, sheet bytes.Buffer
	check(t, paper.PNG(&picture, der, paper.Options{}))
	check(t, paper.PDF(&sheet, der, paper.Options{}))
	codes, err := codeLines(der)
	check(t, err)
	for name, form := range map[string]string{
		"PEM": string(object.Armor(der)), "base64": base64.StdEncoding.EncodeToString(der), "codes": strings.Join(codes, "\n"),
		"PNG": picture.String(), "PDF": sheet.String(),
	} {
		t.Run(name, func(t *testing.T) {
			s.upload(rsc(proof{der: form}), file("loa.txt", letter)).is(t, verify.Verified)
			if name != "PDF" {
				s.post("application/json", jsonBody(form, "")).is(t, verify.Verified)
			}
			if name != "PDF" && name != "PNG" {
				s.post("application/json", `{"rsc": `+strconv.Quote(form)+`}`).is(t, verify.Verified)
			}
		})
	}
	s.upload(rsc(proof{der: picture.String()[:100]})).is(t, verify.Rejected, finding.NotAChecklist)

	hurried := startSite(t, l, func(c *setup) { c.scanTime = time.Nanosecond })
	hurried.upload(rsc(proof{der: picture.String()})).isRefused(t, 503, timedOut, "the picture was not read")
}

func TestASlipInAPolicyFieldIsRefusedNeverIgnored(t *testing.T) {
	l := startLab(t)
	p := sign(t, l.CA("holder"))
	s := startSite(t, l)
	for _, o := range new(verifyForm).options() {
		if o.text == nil {
			continue
		}
		s.upload(rsc(p), field(o.name, " ")).isRefused(t, 400, badRequest, o.name+" is empty")
		s.upload(rsc(p), field(o.name, "@nonsense")).isRefused(t, 400, badRequest, o.name+": ")
		s.upload(rsc(p), field(strings.ToUpper(o.name), "1")).isRefused(t, 400, badRequest, "there is no field")
		for _, value := range []string{`""`, `null`, `{}`, `[]`, `[""]`, `[null]`, `[[]]`} {
			if o.name != "digest" || value != `[]` {
				s.post("application/json", jsonBody(p.der, `, "`+o.name+`": `+value)).isRefused(t, 400, badRequest, o.name)
			}
		}
	}
	s.upload(rsc(p), field("require-all", "true"), field("require_all", "false")).isRefused(t, 400, badRequest, "require-all is given twice")
	s.upload(rsc(p), field("max-age", "0s")).isRefused(t, 400, badRequest, "above zero")
	s.upload(rsc(p), field("filename-aware", "1"), field("filename-unaware", "1")).isRefused(t, 400, badRequest, "exclude each other")
	s.upload(rsc(p), field("filename-aware", "1"), file("", letter)).isRefused(t, 400, badRequest, "no name")
	s.do(s.request(http.MethodPost, "/v1/verify?require-all=true", multipartType, encode(t, rsc(p)))).isRefused(t, 400, badRequest, "query string")
}

func TestAMalformedBodyIsRefusedWithItsReason(t *testing.T) {
	l := startLab(t)
	p := sign(t, l.CA("holder"))
	s := startSite(t, l)
	hash := `"sha256": "` + digestOf(letter) + `"`
	for body, cause := range map[string]string{
		``: "not JSON", `{"rsc": "`: "not JSON", `{"rsc": "x"`: "not JSON", `{"rsc": "x"]`: "not JSON", `{"rsc": "x",}`: "not JSON",
		`[]`: "must be a JSON object", `{}`: "rsc, the checklist, is missing", `{"rsc": null}`: "rsc must be a string",
		`{"rsc": "x", "rsc": "y"}`:                              "rsc is given twice",
		`{"max-age": "1h", "max_age": "9d"}`:                    "max-age is given twice",
		`{"rsc": "x"} {"require_all": true}`:                    "goes on after",
		`{"policy": {"require_all": true}}`:                     `no field "policy"`,
		`{"files": null}`:                                       "must be an array",
		`{"files": ["loa.txt"]}`:                                "must be a JSON object",
		`{"files": [{"name": "loa.txt"}]}`:                      "sha256 is missing",
		`{"files": [{"sha256": "abc"}]}`:                        "a file's sha256: ",
		`{"files": [{"name": "", ` + hash + `}]}`:               "name is empty",
		`{"files": [{"path": "a", ` + hash + `}]}`:              `"path" is out of place`,
		`{"files": [{"name": "a", "name": "b", ` + hash + `}]}`: `"name" is out of place`,
	} {
		t.Run(body, func(t *testing.T) { s.post("application/json", body).isRefused(t, 400, badRequest, cause) })
	}
	s.upload(file("loa.txt", letter)).isRefused(t, 400, badRequest, "rsc, the checklist, is missing")
	s.upload(rsc(p), rsc(p)).isRefused(t, 400, badRequest, "rsc is given twice")
	s.upload(rsc(p), file("loa.txt/", letter)).isRefused(t, 400, badRequest, "that of a folder")
	s.upload(rsc(p), file(strings.Repeat("n", maxName+1), letter)).isRefused(t, 400, badRequest, "is over 1024 bytes")
	good := encode(t, rsc(p))
	s.post("multipart/form-data", good).isRefused(t, 400, badRequest, "no boundary")
	s.post(multipartType, strings.Replace(good, "form-data", "inline", 1)).isRefused(t, 400, badRequest, "Content-Disposition")
	s.post(multipartType, strings.Replace(good, "Content-Type", "Content-Transfer-Encoding", 1)).isRefused(t, 400, badRequest, "Content-Transfer-Encoding")
	s.post("application/x-www-form-urlencoded", "rsc=x").isRefused(t, 415, unsupportedType, "multipart/form-data or application/json")
	compressed := s.request(http.MethodPost, "/v1/verify", multipartType, good)
	compressed.Header.Set("Content-Encoding", "gzip")
	s.do(compressed).isRefused(t, 415, unsupportedType, "Content-Encoding")
	s.get("/v1/verify").isRefused(t, 405, methodNotAllowed, "POST")
	s.get("/v2/verify").isRefused(t, 404, notFound, "openapi.json")
}

func TestABodyCutOffAnywhereGetsNoVerdict(t *testing.T) {
	l := startLab(t)
	s := startSite(t, l)
	body := encode(t, rsc(sign(t, l.CA("holder"))), field("require-resources", "198.51.100.0/24"))
	whole := len(strings.TrimSuffix(body, "\r\n"))
	s.post(multipartType, body[:whole]).is(t, verify.Rejected, finding.ResourcesRequired)
	for end := strings.LastIndex(body, "Content-Disposition") - len(boundary) - 10; end < whole; end++ {
		if a := s.post(multipartType, body[:end]); a.status != http.StatusBadRequest {
			t.Fatalf("a body that ends with %q got %d %s", body[end-30:end], a.status, a.body)
		}
	}
}

func TestALargeUploadIsHashedWithoutATemporaryFile(t *testing.T) {
	l := startLab(t)
	large := strings.Repeat("0123456789abcdef", 40<<16)
	p := sign(t, l.CA("holder"), entry("large.bin", large))
	s := startSite(t, l)
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent"))
	s.upload(file("large.bin", large), rsc(p)).is(t, verify.Verified)
}

func TestAFaultOnThisMachineIsNoVerdictAndEndsReadiness(t *testing.T) {
	l := startLab(t)
	blocked := filepath.Join(t.TempDir(), "a-file")
	check(t, os.WriteFile(blocked, nil, 0o600))
	s := startSite(t, l, func(c *setup) { c.rpki.CacheDir = blocked })
	a := s.upload(rsc(sign(t, l.CA("holder"))))
	a.isRefused(t, 500, localFault, "its log says why")
	if strings.Contains(string(a.body), "a-file") || !strings.Contains(s.log.String(), "a-file") {
		t.Errorf("the path belongs in the log alone:\n%s\n%s", a.body, &s.log)
	}
	s.get("/readyz").isRefused(t, 503, unavailable, "fault on this machine")
	if a := s.get("/healthz"); a.status != http.StatusOK {
		t.Errorf("/healthz answers %d", a.status)
	}
}
