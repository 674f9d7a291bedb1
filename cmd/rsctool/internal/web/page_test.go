package web

import (
	"context"
	"encoding/base64"
	"fmt"
	"mime"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
)

// A tab is a page in Chromium. With RSCTOOL_SCREENSHOTS naming a folder, it
// leaves pictures there.
type tab struct {
	t   *testing.T
	ctx context.Context
}

// A story is a test that needs only a cleared page, and the lab that its server trusts.
// The stories share one page, since loading it takes as long as most of them do.
type story struct {
	name string
	run  func(*tab, *labtest.Lab)
}

func startChromium(t *testing.T) context.Context {
	if testing.Short() {
		t.Skip("this test runs a browser")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(labtest.Program(t, "chromium")), chromedp.DisableGPU, chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-quic", true), chromedp.Flag("no-proxy-server", true), chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, cancel := context.WithTimeout(context.Background(), 5*patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	check(t, chromedp.Do(ctx, chromedp.Navigate("about:blank")))
	return ctx
}

func open(browser context.Context, t *testing.T, s *site) *tab {
	b := &tab{t, browser}
	b.do(chromedp.EmulateViewport(1080, 700), chromedp.Navigate("http://"+s.address+"/"))
	b.await(`document.getElementById("version").textContent === "rsctool 1.0"`)
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	check(b.t, chromedp.Do(b.ctx, steps...))
}

func evaluate[T any](b *tab, expression string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](expression))
	check(b.t, err)
	return value
}

func (b *tab) await(condition string) {
	b.t.Helper()
	eventually(b.t, condition, func() bool { return evaluate[bool](b, condition) })
}

func (b *tab) choose(input, name, content string) {
	b.t.Helper()
	path := filepath.Join(b.t.TempDir(), name)
	check(b.t, os.WriteFile(path, []byte(content), 0o600))
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#"+input), []string{path}))
	b.await(fmt.Sprintf(`document.querySelector("#%s-chosen li") !== null`, input))
}

// transferOf is a script that puts files into the variable dataTransfer.
func transferOf(files []part) string {
	script := "const dataTransfer = new DataTransfer();"
	for _, f := range files {
		script += fmt.Sprintf("dataTransfer.items.add(new File([Uint8Array.from(atob(%q), (c) => c.charCodeAt(0))], %q, {type: %q}));",
			base64.StdEncoding.EncodeToString([]byte(f.content)), f.filename, mime.TypeByExtension(filepath.Ext(f.filename)))
	}
	return script
}

// drop drops files on the element that a selector matches.
func (b *tab) drop(selector string, files ...part) {
	b.t.Helper()
	evaluate[bool](b, fmt.Sprintf(`{ %s document.querySelector(%q).dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true})) }`, transferOf(files), selector))
}

// paste pastes a text, and any files. It reports whether the page left that to the browser.
func (b *tab) paste(selector, text string, files ...part) bool {
	b.t.Helper()
	return evaluate[bool](b, fmt.Sprintf(`{ %s dataTransfer.setData("text/plain", %q);
		document.querySelector(%q).dispatchEvent(new ClipboardEvent("paste", {clipboardData: dataTransfer, bubbles: true, cancelable: true})) }`,
		transferOf(files), text, selector))
}

// gives drops files, and awaits the answer that this brings.
func (b *tab) gives(wantState string, files ...part) {
	b.t.Helper()
	b.drop("body", files...)
	b.settles("#result", wantState)
}

// verify presses the button by keyboard.
func (b *tab) verify(wantState string) {
	b.t.Helper()
	b.press("#verify", wantState)
}

// press presses, by keyboard, a button that leads to a verdict.
func (b *tab) press(button, wantState string) {
	b.t.Helper()
	b.submit(button, "#result", wantState)
}

func (b *tab) submit(button, result, wantState string) {
	b.t.Helper()
	b.do(chromedp.Focus(chromedp.CSS(button)), chromedp.KeyEvent(kb.Enter))
	b.settles(result, wantState)
}

func (b *tab) settles(result, wantState string) {
	b.t.Helper()
	state := fmt.Sprintf(`document.querySelector(%q).dataset.state`, result)
	b.await(`!["empty", "waiting"].includes(` + state + `)`)
	if got := evaluate[string](b, state); got != wantState {
		b.t.Fatalf("the page is in the state %s, want %s: %q", got, wantState, b.texts(result))
	}
}

// firstLine checks the banner's colour, and the whole of its first line.
func (b *tab) firstLine(tone, want string) {
	b.t.Helper()
	if got := b.texts("#verdict." + tone + " h2"); !slices.Equal(got, []string{want}) {
		b.t.Errorf("the banner is %q, want a %s one with %q", b.texts("#verdict"), tone, want)
	}
}

// chain unfolds the chain, and checks the outcome of each link.
func (b *tab) chain(want ...string) {
	b.t.Helper()
	b.shows("#chain .outcome")
	b.click("#chain summary")
	b.shows("#chain .outcome", want...)
}

// texts returns what is shown in each match of a selector.
func (b *tab) texts(selector string) []string {
	b.t.Helper()
	return evaluate[[]string](b, fmt.Sprintf(`[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.innerText)`, selector))
}

func (b *tab) shows(selector string, want ...string) {
	b.t.Helper()
	if got := b.texts(selector); !slices.EqualFunc(got, want, strings.Contains) {
		b.t.Errorf("%s shows %q, want %q", selector, got, want)
	}
}

// fits checks the page in light and dark, on a desk and on a phone.
func (b *tab) fits(name string) {
	b.t.Helper()
	backgrounds := map[string]bool{}
	for _, scheme := range []string{"dark", "light"} {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		check(b.t, err)
		backgrounds[evaluate[string](b, `getComputedStyle(document.body).backgroundColor`)] = true
		for _, width := range []int64{360, 1080} {
			b.do(chromedp.EmulateViewport(width, 700))
			if got := evaluate[int64](b, `document.documentElement.scrollWidth`); got > width {
				b.t.Errorf("the page is %d pixels wide in a window of %d", got, width)
			}
			if dir := os.Getenv("RSCTOOL_SCREENSHOTS"); dir != "" {
				picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
				check(b.t, err)
				check(b.t, os.WriteFile(filepath.Join(dir, fmt.Sprintf("%s-%s-%d.png", name, scheme, width)), picture, 0o644))
			}
		}
	}
	if len(backgrounds) != 2 {
		b.t.Error("light and dark look the same")
	}
}

func TestThePageInChromium(t *testing.T) {
	browser := startChromium(t)
	var mu sync.Mutex
	var loaded []string
	check(t, chromedp.Listen(browser, func(event any) {
		if sent, ok := event.(*network.EventRequestWillBeSent); ok {
			mu.Lock()
			defer mu.Unlock()
			loaded = append(loaded, sent.Request.URL)
		}
	}))
	l := startLab(t)
	good, revoked := sign(t, l.CA("holder")), sign(t, l.CA("holder"))
	l.CA("holder").Revoke(revoked.serial)
	former, err := l.CA("registry").AddCA(lab.Spec{Name: "former", Resources: signFor})
	check(t, err)
	l.CA("registry").Revoke(former.Certificate.Serial)
	check(t, l.Publish())
	s := startSite(t, l)
	openWith := func(t *testing.T, s *site, p proof, name, content string) *tab {
		b := open(browser, t, s)
		b.drop("body", file("loa.sig", p.der), file(name, content))
		return b
	}

	t.Run("a good proof is verified, until the input changes", func(t *testing.T) {
		b := openWith(t, s, good, "loa.txt", letter)
		b.settles("#result", "verified")
		b.firstLine("good", "Verified for AS64500, 192.0.2.0/24")
		b.shows("#verdict p", "No resources were asked for", "It does not show who the signer is")
		b.shows("#resources li", "AS64500", "192.0.2.0/24")
		b.shows("#file-results .line", "loa.txt\nMatches")
		b.chain("Valid", "Valid", "Valid", "Valid")
		b.shows("#chain .name", "Trust anchor lab", "CA", "CA", "Signer")
		b.shows("#findings, #token, #arrival p, .offer")
		b.fits("good")
		b.do(chromedp.Click(chromedp.CSS("#upload-chosen .remove")))
		b.shows("#verdict")
	})
	t.Run("an altered file is rejected under a valid chain", func(t *testing.T) {
		b := openWith(t, s, good, "loa.txt", forged)
		b.settles("#result", "rejected")
		b.firstLine("bad", "Rejected: a file is not the one that was signed")
		b.shows("#signed, .offer")
		b.shows("#file-results .line", "loa.txt\nAltered")
		b.chain("Valid", "Valid", "Valid", "Valid")
		b.shows("#findings li:first-child", "loa.txt is not the file that was signed")
		b.shows("#findings li:first-child .advice", finding.Lookup(finding.FileAltered).Advice)
		b.fits("altered")
	})
	t.Run("a revoked proof fails at the signer", func(t *testing.T) {
		b := openWith(t, s, revoked, "loa.txt", letter)
		b.settles("#result", "rejected")
		b.firstLine("bad", "Rejected: the proof has been withdrawn")
		b.shows("#resources h3", "NOT PROVEN")
		b.shows("#file-results .line", "loa.txt\nListed, not proven")
		b.chain("Valid", "Valid", "Valid", "Failed")
		b.shows("#findings .detail", "ee-revoked")
		b.shows("#findings .advice", finding.Lookup(finding.EERevoked).Advice)
		b.fits("revoked")
	})
	t.Run("a revoked CA is the link that fails", func(t *testing.T) {
		b := openWith(t, s, sign(t, former), "loa.txt", letter)
		b.settles("#result", "rejected")
		b.chain("Valid", "Valid", "Failed", "Not reached")
	})
	t.Run("an unknown issuer is the link that is missing", func(t *testing.T) {
		l := startLab(t) // without the revoked CA, which might have been the issuer's parent
		b := openWith(t, startSite(t, l), orphans(t, l, 1)[0], "loa.txt", letter)
		b.settles("#result", "rejected")
		b.click("#chain summary")
		b.shows("#chain .bad .name", "Issuer")
	})
	t.Run("what is no checklist has no chain", func(t *testing.T) {
		b := openWith(t, s, proof{der: letter}, "loa.txt", letter)
		b.settles("#result", "rejected")
		b.firstLine("bad", "Rejected: no signed checklist was found in this")
		b.shows("#file-results .outcome", "Not checked")
		b.shows("#chain, #resources")
	})
	t.Run("a hostile name stays text", func(t *testing.T) {
		const markup = "<img src=x onerror=document.title=1><b>"
		b := openWith(t, s, good, markup+strings.Repeat("w", 80)+"\u202etxt.exe", letter)
		b.settles("#result", "rejected")
		b.shows("#upload-chosen .name", "loa.sig", markup)
		b.shows("#file-results li:first-child .name", markup)
		b.shows("#file-results li:first-child .name", `\u{202e}txt.exe`)
		b.shows("#findings li:first-child", markup)
		if evaluate[bool](b, `document.querySelector("main img, main b") !== null || document.title === "1"`) {
			t.Error("the name became markup")
		}
		if evaluate[bool](b, `try { document.createElement("p").innerHTML = "x"; true } catch { false }`) {
			t.Error("the content security policy lets text become markup")
		}
		b.fits("hostile")
	})
	t.Run("every demand is sent", func(t *testing.T) {
		b := open(browser, t, s)
		b.fits("empty")
		b.gives("verified", file("loa.txt", letter), file("loa.sig", string(object.Armor([]byte(good.der)))))
		b.do(chromedp.Click(chromedp.CSS("summary")), chromedp.SendKeys(chromedp.CSS("#require-resources"), "198.51.100.0/24"),
			chromedp.SendKeys(chromedp.CSS("#require-roa"), "64501"), chromedp.SendKeys(chromedp.CSS("#max-age"), "1s"))
		b.choose("challenge", "challenge.txt", newChallenge(t, "1001"))
		b.verify("rejected")
		// Both the required prefix and the challenge's lack that ROA.
		b.shows("#findings .detail", "roa-required", "roa-required", "resources-required", "too-old", "challenge-not-listed")
		b.fits("requirements")
		b.do(chromedp.SendKeys(chromedp.CSS("#max-age"), "x"))
		b.verify("problem")
		b.shows("#result", "is not a duration")
	})
	t.Run("each demand is shown, and a challenge is no missing file", func(t *testing.T) {
		challenge := newChallenge(t, "1001")
		b := open(browser, t, s)
		b.gives("verified", rsc(sign(t, l.CA("holder"), entry("challenge.txt", challenge))))
		b.do(chromedp.Click(chromedp.CSS("summary")), chromedp.SendKeys(chromedp.CSS("#require-roa"), "AS 64500"))
		b.choose("challenge", "challenge.txt", challenge)
		b.verify("verified")
		b.shows("#verdict.good h2", "Verified")
		b.shows("#file-results")
		b.do(chromedp.SendKeys(chromedp.CSS("#require-roa"), ", AS64501"))
		b.verify("rejected")
		b.shows("#demands .line", "AS64500 to originate 192.0.2.0/24\nMet", "AS64501 to originate 192.0.2.0/24\nNot met",
			"192.0.2.0/24 from AS64501\nInvalid", "cloud.example to the account 1001")
		b.fits("demands")
	})
	t.Run("the keyboard reaches every control", func(t *testing.T) {
		b := open(browser, t, s)
		for _, want := range []string{"challenge-link", "verify-link", "recheck-link", "challenge", "require-resources", "SUMMARY", "upload", "paste", "verify", "clear"} {
			b.do(chromedp.KeyEvent(kb.Tab))
			if got := evaluate[string](b, `document.activeElement.id || document.activeElement.tagName`); got != want {
				t.Fatalf("Tab leads to %s, want %s", got, want)
			}
		}
	})
	t.Run("staff can enter the token", func(t *testing.T) {
		b := openWith(t, startSite(t, l, withToken), good, "loa.txt", letter)
		b.settles("#result", "problem")
		b.shows("#result h2", "No verdict: the access token is needed")
		b.do(chromedp.SendKeys(chromedp.CSS("#token"), secret[:5]))
		b.verify("problem")
		b.shows("#result", "token is missing or wrong")
		b.fits("token")
		b.do(chromedp.SendKeys(chromedp.CSS("#token"), secret[5:]))
		b.verify("verified")
	})
	open(browser, t, s)
	for _, story := range slices.Concat(pileStories, bannerStories, afreshStories) {
		t.Run(story.name, func(t *testing.T) {
			b := &tab{t, browser}
			evaluate[bool](b, `document.getElementById("clear").click(), true`)
			story.run(b, l)
		})
	}
	t.Run("an answer that is not about today says so", func(t *testing.T) {
		saysNotToday(open(browser, t, startSite(t, l, func(c *setup) { c.rpki.At = time.Now().Add(time.Minute) })), l)
	})
	t.Run("a photograph shows the signed letter", func(t *testing.T) { showsCarriedFiles(open(browser, t, s), l) })
	t.Run("a whole onboarding runs through the page", func(t *testing.T) {
		l := startLab(t)
		onboards(open(browser, t, startSite(t, l, withToken, alwaysFetching)), l)
	})
	t.Run("a link says when it rests on older data", func(t *testing.T) {
		l := startLab(t)
		b := openWith(t, startSite(t, l, alwaysFetching), sign(t, l.CA("holder")), "loa.txt", letter)
		b.settles("#result", "verified")
		b.click("#chain summary")
		b.shows("#chain .muted", "by RRDP", "by RRDP", "by RRDP")
		l.StopHTTPS()
		b.verify("verified")
		b.chain("on older data", "on older data", "on older data", "Valid")
		b.shows("#chain .muted", "An older copy", "An older copy", "An older copy")
		b.fits("fallback")
	})
	t.Run("an outage is undetermined", func(t *testing.T) {
		l.StopHTTPS()
		b := openWith(t, startSite(t, l), good, "loa.txt", letter)
		b.settles("#result", "undetermined")
		b.shows("#verdict h2", "Undetermined")
		b.chain("No current data", "Not reached", "Not reached")
		b.fits("undetermined")
	})

	mu.Lock()
	defer mu.Unlock()
	if len(loaded) == 0 || slices.ContainsFunc(loaded, func(url string) bool { return !strings.HasPrefix(url, "http://127.0.0.1:") }) {
		t.Errorf("the page should load from its own server alone, and loaded %q", loaded)
	}
}
