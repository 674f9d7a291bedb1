package fetch

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch/rsync"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// An RsyncRequest asks for a folder. Its functions are called on the goroutine
// that called Rsync.
type RsyncRequest struct {
	Folder       string
	Recursive    bool // with its subfolders
	AllowPrivate bool
	// ConnectTimeout bounds the lookup and the TCP connect, through any proxy, but
	// not the wait for the daemon's greeting. Zero means the default connect limit.
	ConnectTimeout time.Duration
	// Held, if set, says whether the caller has a file of the size and the
	// modification time, in Unix seconds, that the server lists. Such a file is
	// not transferred. Held is asked in order of URI, before anything goes to the
	// Sink. It is not asked about oversized files.
	Held     func(uri string, size, modTime int64) (hash Hash, ok bool, err error)
	Sink     Sink
	Progress Progress
}

// Rsync fetches a folder. The Update is Complete, and its Files, which are
// sorted by URI, include the held ones that the server still has. What the
// server cannot read is left out, with a warning. A transfer is not atomic: it
// may mix two generations of the folder.
func (c *Client) Rsync(ctx context.Context, req RsyncRequest) (*Update, error) {
	folder, err := folderURI(req.Folder)
	if err != nil {
		return nil, err
	}
	ctx, cancel := c.withDeadline(ctx)
	defer cancel()
	d, err := c.dialDaemon(ctx, folder, req)
	if limit, ok := errors.AsType[*LimitError](err); ok && limit.Name == "connect" && 0 < req.ConnectTimeout && req.ConnectTimeout < c.connectTimeout {
		err = fmt.Errorf("%w: %w", ErrHurried, err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", folder, whyEnded(ctx, asUnreachable(err)))
	}
	defer d.close()
	update, err := c.copyFolder(ctx, d.Session, folder, req)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", folder, whyEnded(ctx, err))
	}
	return update, nil
}

func (c *Client) copyFolder(ctx context.Context, session *rsync.Session, folder uri.URI, req RsyncRequest) (*Update, error) {
	scope := rsync.Folder
	if req.Recursive {
		scope = rsync.Tree
	}
	listing, err := session.List(folder, scope, c.listLimits())
	if err != nil {
		return nil, err
	}
	warnings, err := judgeListing(listing)
	if err != nil {
		return nil, err
	}

	t := &transfer{
		request: req, session: session, objectSize: c.config.Limits.ObjectSize,
		entries: listing.Entries, outcomes: make([]outcome, len(listing.Entries)),
	}
	usable, unsafe := usableFiles(listing.Entries, folder.String(), req.Recursive)
	if err := t.choose(ctx, usable); err != nil {
		return nil, err
	}
	lost, err := t.receive(ctx)
	if err != nil {
		return nil, err
	}
	return &Update{Complete: true, Files: t.files(), Warnings: slices.Concat(warnings, unsafe.warnings(), lost)}, nil
}

// A transfer turns the entries of a listing into files.
type transfer struct {
	request    RsyncRequest
	session    *rsync.Session
	objectSize int64
	entries    []*rsync.Entry
	outcomes   []outcome // one for each entry
}

// An outcome is what became of an entry. The zero value leaves it out. It is
// half the size of a File, which a transfer that fails never needs.
type outcome struct {
	hash               Hash
	present, oversized bool
}

func (t *transfer) files() []File {
	files := make([]File, 0, len(t.entries))
	for i, entry := range t.entries {
		switch o := t.outcomes[i]; {
		case o.oversized:
			files = append(files, File{URI: entry.URI, Oversized: true})
		case o.present:
			files = append(files, File{URI: entry.URI, Hash: o.hash, ModTime: int64(entry.ModTime)})
		}
	}
	return files
}

// choose settles the usable entries that need not travel, and wants the others.
func (t *transfer) choose(ctx context.Context, usable []bool) error {
	for i, entry := range t.entries {
		if !usable[i] {
			continue
		}
		if entry.Size > t.objectSize {
			t.outcomes[i].oversized = true
			continue
		}
		if t.request.Held == nil {
			t.session.Want(i)
			continue
		}
		switch hash, held, err := t.request.Held(entry.URI, entry.Size, int64(entry.ModTime)); {
		case err != nil:
			return callerError{err}
		case ctx.Err() != nil:
			return ctx.Err()
		case held:
			t.outcomes[i] = outcome{hash: hash, present: true}
		default:
			t.session.Want(i)
		}
	}
	return nil
}

// receive streams the wanted files to the Sink, and warns of any that are lost.
func (t *transfer) receive(ctx context.Context) (warnings []string, err error) {
	lost, err := t.session.Receive(t.objectSize, func(f rsync.File) error {
		if f.Oversized {
			t.outcomes[f.Index].oversized = true
			return nil
		}
		hash := sha256.Sum256(f.Data)
		t.outcomes[f.Index] = outcome{hash: hash, present: true}
		return cmp.Or(t.request.Sink.put(hash, f.Data), ctx.Err())
	})
	if err != nil || len(lost.Indexes) == 0 {
		return nil, err
	}
	text := fmt.Sprintf("listed files did not arrive whole and were left out (%d in all), such as %s", len(lost.Indexes), t.entries[lost.Indexes[0]].URI)
	return []string{withComplaint(text, lost.Complaint)}, nil
}

func (c *Client) getRsync(ctx context.Context, u uri.URI, allowPrivate bool) ([]byte, error) {
	if _, err := fileURI(u.String()); err != nil {
		return nil, err
	}
	d, err := c.dialDaemon(ctx, u, RsyncRequest{AllowPrivate: allowPrivate})
	if err != nil {
		return nil, asUnreachable(err)
	}
	defer d.close()
	listing, err := d.List(u, rsync.OneFile, c.listLimits())
	if err != nil {
		return nil, err
	}
	if len(listing.Entries) != 1 || !listing.Entries[0].Regular || listing.Entries[0].URI != u.String() {
		return nil, errors.New(withComplaint("the server has no regular file there", listing.Complaint))
	}
	limit := c.config.Limits.ObjectSize
	if listing.Entries[0].Size > limit {
		return nil, sizeLimit("object size", limit)
	}
	d.Want(0)
	var data []byte
	lost, err := d.Receive(limit, func(f rsync.File) error {
		if f.Oversized {
			return sizeLimit("object size", limit)
		}
		data = slices.Clone(f.Data)
		return nil
	})
	if err == nil && len(lost.Indexes) > 0 {
		err = errors.New(withComplaint("the file did not arrive whole", lost.Complaint))
	}
	return data, err
}
