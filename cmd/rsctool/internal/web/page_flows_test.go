package web

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

func (b *tab) click(selector string) {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

func (b *tab) fill(selector, text string) {
	b.t.Helper()
	b.do(chromedp.SendKeys(chromedp.CSS(selector), text))
}

// goTo clicks something that leads to a view.
func (b *tab) goTo(view, selector string) {
	b.t.Helper()
	b.click(selector)
	b.await(`!document.getElementById("` + view + `-view").hidden`)
}

// download presses a button, and returns the file that the browser then saves.
func (b *tab) download(button string) (name, content string) {
	b.t.Helper()
	dir := b.t.TempDir()
	_, err := chromedp.Call(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: dir})
	check(b.t, err)
	b.click(button)
	eventually(b.t, button+" gave a download", func() bool {
		saved, _ := os.ReadDir(dir)
		if len(saved) != 1 || strings.HasPrefix(saved[0].Name(), ".") || filepath.Ext(saved[0].Name()) == ".crdownload" {
			return false
		}
		data, _ := os.ReadFile(filepath.Join(dir, saved[0].Name()))
		name, content = saved[0].Name(), string(data)
		return content != ""
	})
	return name, content
}

func (b *tab) setTouch(on bool) {
	b.t.Helper()
	_, err := chromedp.Call(b.ctx, emulation.SetTouchEmulationEnabled, emulation.SetTouchEmulationEnabledParams{Enabled: on})
	check(b.t, err)
}

// photograph gives a picture as a phone's camera does, always under one name.
func (b *tab) photograph(picture, wantState string) {
	b.t.Helper()
	photo := filepath.Join(b.t.TempDir(), "image.png")
	check(b.t, os.WriteFile(photo, []byte(picture), 0o600))
	evaluate[bool](b, `delete document.getElementById("result").dataset.state`)
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#camera"), []string{photo}))
	b.await(`"state" in document.getElementById("result").dataset`)
	b.settles("#result", wantState)
}

func showsCarriedFiles(b *tab, l *labtest.Lab) {
	const hostile, logo = "Müller\t<b>may</b>\r\nannounce \u202eit.\n", "\x00\xff\x01"
	b.shows(".camera")
	b.setTouch(true)
	b.await(`document.querySelector(".camera input[capture=environment]").checkVisibility()`)
	b.photograph(sheetOf(b.t, l, file("loa.txt", hostile), file("logo.bin", logo)), "verified")
	b.setTouch(false)
	b.shows("#signed pre", "Müller\t<b>may</b>\nannounce \\u202eit.")
	b.shows("#signed .advice", "The print on the sheet was not checked", "Open this file and read it")
	b.shows("#file-results .line", "image.png/loa.txt\nMatches", "image.png/logo.bin\nMatches", "image.png\nNot checked")
	for place, want := range map[string]part{"first": file("loa.txt", hostile), "last": file("logo.bin", logo)} {
		if name, content := b.download("#signed li:" + place + "-child button"); file(name, content) != want {
			b.t.Errorf("the download is %s with %q, want %+v", name, content, want)
		}
	}
	b.fill("#require-resources", "198.51.100.0/24")
	b.verify("rejected")
	b.shows("#signed")

	b.click("#clear")
	b.shows("#upload-chosen li, #verdict")
	b.fill("#require-resources", "192.0.2.0/24")
	b.gives("verified", file("photo.png", sheetOf(b.t, l, file("loa.txt", "Letter of authorisation\n\n"+letter))))
	b.fits("letter")
}

func onboards(b *tab, l *labtest.Lab) {
	b.fill("#token", secret)
	b.goTo("challenge", "#challenge-link")
	b.fill("#new-provider", "Example Cloud")
	b.fill("#new-account", "4711")
	b.fill("#new-resources", "192.0.2.0/24")
	b.submit("#make-challenge", "#challenge-result", "made")
	name, challenge := b.download(".save-challenge")
	b.shows("#challenge-text pre", challenge)
	b.click(".copy-challenge")
	b.await(`/^Copied|is selected/.test(document.querySelector("#challenge-text [role=status]").textContent)`)
	b.fits("challenge")

	b.goTo("verify", ".use-challenge")
	b.gives("rejected", rsc(sign(b.t, l.CA("holder"))))
	b.firstLine("bad", "Rejected: the proof does not answer your challenge")
	answer := sign(b.t, l.CA("holder"), entry(name, challenge))
	b.gives("verified", rsc(answer))
	b.shows("#demands")
	b.press(".keep-demands", "verified")
	b.shows("#demands .line", "Example Cloud to the account 4711")
	name, bundle := b.download(".save-evidence")
	if !strings.HasPrefix(name, "4711_") {
		b.t.Errorf("the evidence is called %s", name)
	}

	b.goTo("recheck", "#recheck-link")
	b.choose("bundle", name, bundle)
	b.submit("#start-recheck", "#recheck-result", "holds")
	b.shows("#recheck-resources", "Account 4711")
	b.fits("holds")
	l.CA("holder").Revoke(answer.serial)
	check(b.t, l.Publish())
	b.drop("body", file(name, bundle))
	b.submit("#start-recheck", "#recheck-result", "revoked")
	b.shows("#recheck-findings .detail", "ee-revoked")
	b.fits("recheck-revoked")
}
