// Package basis says, for the commands and the server alike, when an answer is not about
// today's RPKI. The settings behind that can come from the environment or a config file,
// where whoever reads the answer does not see them.
package basis

import (
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki"
)

// NotToday returns a sentence for people, or nothing if the answers are about the present.
func NotToday(config rpki.Config) string {
	var reasons []string
	if !config.At.IsZero() {
		reasons = append(reasons, "it is judged at "+config.At.UTC().Format(time.RFC3339)+" (--at or RSCTOOL_AT)")
	}
	if config.Offline {
		reasons = append(reasons, "nothing is fetched, so a later revocation or transfer is not seen (--offline or RSCTOOL_OFFLINE)")
	}
	if reasons == nil {
		return ""
	}
	return "This is not today's RPKI: " + strings.Join(reasons, ", and ") + "."
}
