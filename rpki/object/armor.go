package object

import (
	"bytes"
	"encoding/pem"
	"errors"
	"strings"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/plaintext"
)

// Armor returns a checklist as PEM text, for mail and web forms.
func Armor(checklist []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "RPKI SIGNED CHECKLIST", Bytes: checklist})
}

// Unarmor returns the DER in data, which may be DER already, PEM or bare base64. If there
// are several PEM blocks, it takes the first that is not a key. An error says what the
// data seems to be, and never quotes the data.
func Unarmor(data []byte) ([]byte, error) {
	der, err := unarmor(data)
	if isPKCS12(der) {
		return nil, errors.New("this is a PKCS#12 bundle: take the certificate out with `openssl pkcs12 -in FILE -nokeys -out NEW.pem`")
	}
	return der, err
}

func unarmor(data []byte) ([]byte, error) {
	if isDER(data) || strayBytes(data) > 0 {
		return data, nil
	}
	text := plaintext.Decode(data)
	switch {
	case strings.TrimSpace(text) == "":
		return nil, errors.New("the file is empty")
	case strings.Contains(text, "-----BEGIN PGP") || isPGPSignature(data):
		return nil, errors.New("this is a PGP signature or message, not an RPKI object")
	case bytes.HasPrefix(data, []byte("%PDF-")):
		return nil, errors.New("this is a PDF document, not an RPKI object")
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return nil, errors.New("this is a zip file, not an RPKI object: unpack it, or if it is an evidence bundle, replay it")
	case strings.Contains(text, "<svg"):
		return nil, errors.New("this is an SVG drawing, which cannot be scanned: convert it to PNG")
	case strings.Contains(text, "-----BEGIN"):
		return firstBlock(text)
	}
	der, err := plaintext.Base64(text)
	if err != nil || len(der) < 2 || der[0] != 0x30 {
		return nil, errors.New("this is not an RPKI object in DER, PEM or base64")
	}
	return der, nil
}

// isPGPSignature recognises the first octet of a signature packet, in its old
// and new forms (RFC 9580 §4.2).
func isPGPSignature(data []byte) bool {
	return len(data) > 16 && (data[0] >= 0x88 && data[0] <= 0x8a || data[0] == 0xc2) &&
		!bytes.HasPrefix(data, []byte("\x89PNG")) && bytes.IndexByte(data, 0) >= 0
}

func firstBlock(text string) ([]byte, error) {
	for _, block := range plaintext.Blocks(text) {
		if !strings.Contains(block.Label, "KEY") {
			return block.Bytes()
		}
	}
	return nil, errors.New("this is a key, not a certificate or a signed object")
}

// isPKCS12 recognises PFX ::= SEQUENCE { version INTEGER (3), authSafe SEQUENCE, … }.
func isPKCS12(der []byte) bool {
	return isDER(der) && bytes.HasPrefix(der[min(len(der), 2+int(der[1]&0x7f)):], []byte("\x02\x01\x03\x30"))
}

// isDER recognises a SEQUENCE with a long or indefinite length, which no text
// begins with.
func isDER(data []byte) bool {
	return len(data) > 1 && data[0] == 0x30 && data[1] >= 0x80 && data[1] <= 0x84
}

// strayBytes counts the bytes before an object that has a few in front of it,
// as some archives put a hash there. It is zero for any other data.
func strayBytes(data []byte) int {
	const most = 256
	for n := range min(len(data), most) {
		if isDER(data[n:]) && readWhole(data[n:], new(cryptobyte.String), asn1.SEQUENCE) && Detect(data[n:]) != KindUnknown {
			return n
		}
	}
	return 0
}
