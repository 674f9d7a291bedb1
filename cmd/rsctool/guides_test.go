package main

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// guideBlocks returns a guide's fenced blocks of one language.
func guideBlocks(d *signingDesk, guide, language string) (blocks []string) {
	d.t.Helper()
	path, err := filepath.Abs(filepath.Join("..", "..", "docs", guide))
	if err != nil {
		d.t.Fatal(err)
	}
	for _, match := range regexp.MustCompile("(?ms)^```"+language+"\n(.*?)^```$").FindAllSubmatch(d.get(path), -1) {
		blocks = append(blocks, string(match[1]))
	}
	if len(blocks) == 0 {
		d.t.Fatalf("%s has no %s block", guide, language)
	}
	return blocks
}

func followGuide(d *signingDesk, guide string) string {
	d.t.Helper()
	return d.tool("sh", "-eux", "-c", strings.Join(guideBlocks(d, guide, "sh"), ""))
}

func TestTheHoldersGuideYieldsValidChecklists(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.layOutKrill(addKrillCA(t, d.lab))
	uri := d.token("")
	d.env = append(d.env, "PKCS11_URI="+uri)
	d.exits(exitOK, "challenge", "--provider", "Example Cloud", "--account", "4711", "--resources", "192.0.2.0/24", "-o", "challenge.txt")
	followGuide(d, "holders.md")
	for _, name := range []string{"loa.sig", "krill.sig", "hsm.sig", "elsewhere.sig"} {
		d.exits(exitOK, "verify", name, "loa.txt", "--require-resources", "192.0.2.0/24")
	}
}

func TestTheReadmeSignsVerifiesAndPrints(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	// The first block is the make commands, of which this test run is one.
	out := d.tool("sh", "-eux", "-c", strings.Join(guideBlocks(d, "../README.md", "sh")[1:], ""))
	for _, want := range []string{"VERIFIED  loa.sig", "VERIFIED  codes.png"} {
		if !strings.Contains(out, want) {
			t.Errorf("no %s in\n%s", want, out)
		}
	}
}
