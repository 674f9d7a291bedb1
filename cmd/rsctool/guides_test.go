package main

import (
	"errors"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func guideText(d *signingDesk, guide string) string {
	d.t.Helper()
	path, err := filepath.Abs(filepath.Join("..", "..", "docs", guide))
	if err != nil {
		d.t.Fatal(err)
	}
	return string(d.get(path))
}

// guideBlocks returns a guide's fenced blocks of one language.
func guideBlocks(d *signingDesk, guide, language string) (blocks []string) {
	d.t.Helper()
	for _, match := range regexp.MustCompile("(?ms)^```"+language+"\n(.*?)^```$").FindAllStringSubmatch(guideText(d, guide), -1) {
		blocks = append(blocks, match[1])
	}
	if len(blocks) == 0 {
		d.t.Fatalf("%s has no %s block", guide, language)
	}
	return blocks
}

// follow runs blocks of a guide in one shell, which stops at the first error.
func (d *signingDesk) follow(blocks []string) string {
	d.t.Helper()
	return d.tool("sh", "-eux", "-c", strings.Join(blocks, ""))
}

// followGuide runs a guide against the desk's lab. It leaves out the first block,
// which makes a lab to practise on.
func followGuide(d *signingDesk, guide string) string {
	d.t.Helper()
	return d.follow(guideBlocks(d, guide, "sh")[1:])
}

// emptyDesk is what a new reader has: an empty folder, and no lab yet.
func emptyDesk(t *testing.T) *signingDesk { return &signingDesk{shell: newShell(t)} }

func TestTheHoldersGuideYieldsValidChecklists(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	krill := addKrillCA(t, d.lab)
	// The guide's letter names an IPv6 prefix too.
	krill.Certificate.Resources = d.lab.CA("holder").Certificate.Resources
	if err := errors.Join(krill.Recertify(), d.lab.Publish()); err != nil {
		t.Fatal(err)
	}
	d.layOutKrill(krill)
	uri := d.token("")
	d.env = append(d.env, "PKCS11_URI="+uri)
	d.exits(exitOK, "challenge", "--provider", "Example Cloud", "--account", "4711", "--resources", "192.0.2.0/24", "-o", "challenge.txt")
	followGuide(d, "holders.md")
	for _, name := range []string{"loa.sig", "krill.sig", "hsm.sig", "elsewhere.sig"} {
		if out, _ := d.exits(exitOK, "verify", name, "loa.txt", "--require-resources", "192.0.2.0/24", "--json"); strings.Contains(out, "caveats") {
			t.Errorf("the guide's letter gets a caveat with %s:\n%s", name, out)
		}
	}
}

func TestTheGuidesCanBeFollowedInAnEmptyFolder(t *testing.T) {
	// These blocks need what the lab does not have. Other tests run them.
	beyondTheLab := regexp.MustCompile(`--krill|--pkcs11|curl |proof-4712`)
	d := emptyDesk(t)
	holders, providers := guideBlocks(d, "holders.md", "sh"), guideBlocks(d, "providers.md", "sh")
	// Each guide sends its reader to the other for one step: the challenge, or the signed letter.
	for name, blocks := range map[string][]string{
		"holders":   slices.Concat(holders[:1], providers[1:2], holders[1:]),
		"providers": slices.Concat(providers[:1], holders[1:3], providers[1:]),
	} {
		if out := emptyDesk(t).follow(slices.DeleteFunc(blocks, beyondTheLab.MatchString)); !strings.Contains(out, "VERIFIED  loa.sig") {
			t.Errorf("the guide for %s printed:\n%s", name, out)
		}
	}
}

func TestTheGuidesKeepToTheirLengths(t *testing.T) {
	d := emptyDesk(t)
	for guide, limit := range map[string]int{"holders.md": 1200, "providers.md": 2500, "operators.md": 2500} {
		if words := len(strings.Fields(guideText(d, guide))); words > limit {
			t.Errorf("%s has %d words, and may have %d: move what is rare to a reference page", guide, words, limit)
		}
	}
}

func TestTheReadmeSignsAndVerifiesAsItShows(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	// The third block is the make commands, of which this test run is one.
	out := d.follow(guideBlocks(d, "../README.md", "sh")[:2])
	for line := range strings.Lines(guideBlocks(d, "../README.md", "text")[0]) {
		if varies := strings.Contains(line, "Valid ") || strings.Contains(line, "Chain "); !varies && !strings.Contains(out, line) {
			t.Errorf("no %q in\n%s", line, out)
		}
	}
}
