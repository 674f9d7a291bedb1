package fetch

import (
	"cmp"
	"fmt"
	"testing"

	"github.com/rsctool/rsctool/rpki/internal/fetch/rsync"
)

// The largest repository is ARIN's: a snapshot of 762 MB, with URIs of about 200 bytes.
func TestTheLimitsLeaveRoomForFourTimesTheLargestRepository(t *testing.T) {
	const size, files, uriLength = 4 * 762_000_000, 4 * 300_000, 200
	c := newClient(t, Config{})
	must(t, allow("repository size", c.config.Limits.RepositorySize).spend(size))

	reader, admit := newChangeReader(c.config.Limits, nil), c.listLimits()
	reader.spill.dir = t.TempDir()
	defer reader.spill.close()
	list, folder := &changeList{memory: reader.memory, spill: reader.spill}, fmt.Sprintf("%s%0*d/", module, uriLength-len(module)-9, 0)
	for i := range files {
		name := fmt.Sprintf("%s%08d", folder, i)
		if err := cmp.Or(reader.entries.spend(1), list.add(change{uri: name}), admit(&rsync.Entry{URI: name})); err != nil {
			t.Fatalf("file %d: %v", i, err)
		}
	}
}
