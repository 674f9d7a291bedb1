package main

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki"
)

func writeVRPsCSV(w io.Writer, summary *rpki.Summary) error {
	out := csv.NewWriter(w)
	if err := out.Write([]string{"ASN", "IP Prefix", "Max Length", "Trust Anchor", "Expires"}); err != nil {
		return err
	}
	for _, v := range summary.VRPs {
		err := out.Write([]string{
			"AS" + strconv.FormatUint(uint64(v.AS), 10), v.Prefix.String(), strconv.Itoa(v.MaxLength),
			inert(v.Anchor), strconv.FormatInt(v.Expires.Unix(), 10),
		})
		if err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

// inert keeps a spreadsheet from taking a name for a formula.
func inert(name string) string {
	if name != "" && strings.ContainsRune("=+-@\t\r", rune(name[0])) {
		return "'" + name
	}
	return name
}

type payloadMetadata struct {
	BuildTime string `json:"buildtime"`
	Generated int64  `json:"generated"`
	VRPs      int    `json:"vrps"`
}

type payloadOrigin struct {
	Anchor  string `json:"ta"`
	Expires int64  `json:"expires"`
}

type roaPayload struct {
	AS        uint32       `json:"asn"`
	Prefix    netip.Prefix `json:"prefix"`
	MaxLength int          `json:"maxLength"`
	payloadOrigin
}

type routerPayload struct {
	AS   uint32 `json:"asn"`
	SKI  string `json:"ski"`
	SPKI []byte `json:"pubkey"`
	payloadOrigin
}

type aspaPayload struct {
	Customer  uint32   `json:"customer_asid"`
	Providers []uint32 `json:"providers"`
	payloadOrigin
}

func originOf(o rpki.Origin) payloadOrigin { return payloadOrigin{o.Anchor, o.Expires.Unix()} }

// writeVRPsJSON writes what rpki-client writes and StayRTR reads.
func writeVRPsJSON(w io.Writer, summary *rpki.Summary) error {
	metadata, err := json.Marshal(payloadMetadata{console.Stamp(summary.ValidatedAt), summary.ValidatedAt.Unix(), len(summary.VRPs)})
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w) // keeps the first error for Flush
	fmt.Fprintf(out, `{"metadata":%s`, metadata)
	err = errors.Join(
		writeJSONList(out, "roas", summary.VRPs, func(v rpki.VRP) roaPayload {
			return roaPayload{v.AS, v.Prefix, v.MaxLength, originOf(v.Origin)}
		}),
		writeJSONList(out, "bgpsec_keys", summary.RouterKeys, func(k rpki.RouterKey) routerPayload {
			return routerPayload{k.AS, strings.ToUpper(k.SKI.String()), k.SPKI, originOf(k.Origin)}
		}),
		writeJSONList(out, "aspas", summary.ASPAs, func(a rpki.ASPA) aspaPayload {
			return aspaPayload{a.Customer, a.Providers, originOf(a.Origin)}
		}))
	fmt.Fprint(out, "}\n")
	return errors.Join(err, out.Flush())
}

// writeJSONList adds a member to an object that has one already. It encodes a few
// elements at a time, since the live RPKI's million would take more memory than the sync.
func writeJSONList[T, Element any](out *bufio.Writer, name string, list []T, convert func(T) Element) error {
	const atATime = 256
	fmt.Fprintf(out, `,"%s":[`, name)
	var elements []Element
	var text bytes.Buffer
	separator := ""
	for some := range slices.Chunk(list, atATime) {
		elements = elements[:0]
		for _, item := range some {
			elements = append(elements, convert(item))
		}
		text.Reset()
		if err := json.NewEncoder(&text).Encode(elements); err != nil {
			return err
		}
		fmt.Fprintf(out, "%s%s", separator, text.Bytes()[len("["):text.Len()-len("]\n")])
		separator = ","
	}
	fmt.Fprint(out, "]")
	return nil
}
