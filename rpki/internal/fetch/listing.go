package fetch

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rsctool/rsctool/rpki/internal/fetch/rsync"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// listLimits returns a function that holds one rsync listing to the limits.
func (c *Client) listLimits() func(*rsync.Entry) error {
	const folderItself = 1
	limits := c.config.Limits
	entries := &allowance{int64(limits.Entries) + folderItself, countLimit("entries", limits.Entries)}
	memory := allow("list size", limits.ListSize)
	return func(e *rsync.Entry) error { return cmp.Or(entries.spend(1), memory.spend(int64(len(e.URI)))) }
}

// judgeListing decides what the server's trouble in listing a folder costs.
//
// The server does not say what it left out, and often that is a stray subfolder
// such as lost+found. What it did list is sound, and a manifest shows up any
// missing file that matters, so that is only a warning. A listing with trouble
// and no files is a failure, so that it does not replace a good copy.
func judgeListing(l *rsync.Listing) (warnings []string, err error) {
	hasFiles := slices.ContainsFunc(l.Entries, func(e *rsync.Entry) bool { return e.Regular })
	switch {
	case len(l.Entries) == 0, l.Unreadable && !hasFiles:
		return nil, errors.New(withComplaint("the server could not list the folder", l.Complaint))
	case l.Unreadable:
		return []string{withComplaint("the server could not list all of the folder", l.Complaint)}, nil
	case l.Vanished:
		return []string{withComplaint("files vanished while the server listed the folder", l.Complaint)}, nil
	}
	return nil, nil
}

func withComplaint(text, complaint string) string {
	if complaint == "" {
		return text
	}
	return text + ": " + complaint
}

// usableFiles marks the regular files that belong in a copy of folder. It
// does not rely on the server to have left anything out.
func usableFiles(entries []*rsync.Entry, folder string, recursive bool) (usable []bool, unsafe unsafeNames) {
	usable = make([]bool, len(entries))
	last := ""
	for i, entry := range entries {
		// A folder that changes as it is read can show a name twice.
		if !entry.Regular || entry.URI == last {
			continue
		}
		last = entry.URI
		name := entry.URI[len(folder):]
		switch _, err := uri.Parse(entry.URI); {
		case err != nil:
			unsafe.add(err)
		case strings.HasSuffix(entry.URI, "/"):
			unsafe.add(fmt.Errorf("the URI %q names no file", entry.URI))
		case name[0] == '.' || strings.Contains(name, "/."): // a dot-file, or inside a dot-folder
		case recursive || !strings.Contains(name, "/"):
			usable[i] = true
		}
	}
	return usable, unsafe
}
