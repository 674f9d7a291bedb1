package fetch

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// maxLag is how many serials a server may fall behind the copy before it counts
// as restored from a backup rather than as a slow backend.
const maxLag = 2

// An RRDPRequest asks for what has changed in an RRDP repository.
type RRDPRequest struct {
	Notify       string
	AllowPrivate bool
	State        State     // the copy held
	Now          time.Time // only for scheduling reloads
	// Held looks up a file in the copy that State describes.
	Held     func(uri string) (hash Hash, ok bool, err error)
	Budget   Budget
	Sink     Sink
	Progress Progress
}

// RRDP brings a copy up to date (RFC 8182), by deltas where it can and else by
// the snapshot. If nothing has changed, the Update has no files and is not
// Complete. The caller commits the files and the State together.
func (c *Client) RRDP(ctx context.Context, req RRDPRequest) (*Update, error) {
	origin, err := uri.Parse(req.Notify)
	if err != nil {
		return nil, err
	}
	if origin.Scheme != uri.HTTPS {
		return nil, fmt.Errorf("the notification URI %q is not an HTTPS URI", req.Notify)
	}
	if req.Budget.NoSnapshot && req.State.Session == "" {
		return nil, ErrLargeSnapshot // no delta can help
	}
	ctx, cancel := c.withDeadline(ctx)
	defer cancel()
	f := &rrdpFetch{client: c, limits: c.config.Limits, RRDPRequest: req}
	switch err := f.loadNotification(ctx, origin); {
	case errors.Is(err, errNotModified):
		return &Update{State: req.State}, nil
	case err != nil:
		return nil, fmt.Errorf("%s: %w", origin, err)
	}
	update, err := f.update(ctx)
	if err != nil {
		return nil, err
	}
	update.Warnings = append(f.warnings, update.Warnings...)
	return update, nil
}

// An rrdpFetch is one call of RRDP.
type rrdpFetch struct {
	RRDPRequest
	client       *Client
	limits       Limits
	notification *notification
	validators   validators
	warnings     []string
}

func (f *rrdpFetch) warn(format string, args ...any) {
	f.warnings = append(f.warnings, fmt.Sprintf(format, args...))
}

func (f *rrdpFetch) reloadDue() bool {
	return !f.State.ReloadAt.IsZero() && !f.Now.Before(f.State.ReloadAt) && !f.Budget.NoSnapshot
}

// allowance is the limit on a repository's size, or the budget if that is less.
func (f *rrdpFetch) allowance(overBudget error) *allowance {
	if 0 < f.Budget.Bytes && f.Budget.Bytes < f.limits.RepositorySize {
		return &allowance{f.Budget.Bytes, overBudget}
	}
	return allow("repository size", f.limits.RepositorySize)
}

func (f *rrdpFetch) newDownload(u uri.URI, size *allowance) download {
	return download{uri: u, allowPrivate: f.AllowPrivate, size: size, progress: f.Progress}
}

func (f *rrdpFetch) loadNotification(ctx context.Context, origin uri.URI) (err error) {
	d := f.newDownload(origin, allow("notification size", f.limits.NotificationSize))
	if f.State.Session != "" && !f.reloadDue() {
		d.unless = validators{f.State.ETag, f.State.LastModified}
	}
	f.validators, err = f.client.download(ctx, d, func(r io.Reader) (err error) {
		f.notification, err = parseNotification(r, origin)
		return err
	})
	return err
}

// update chooses between the copy as it is, the deltas and the snapshot.
func (f *rrdpFetch) update(ctx context.Context) (*Update, error) {
	n, held := f.notification, f.State
	if held.Session == "" {
		return f.loadSnapshot(ctx)
	}
	if held.Session != n.session {
		return f.fallBack(ctx, fmt.Errorf("the session changed from %s to %s", held.Session, n.session))
	}
	if serial, found := n.rewritten(held.Deltas); found {
		return f.fallBack(ctx, fmt.Errorf("the server has rewritten the delta for serial %d (RFC 9697 section 4)", serial))
	}
	if n.serial < held.Serial {
		if held.Serial-n.serial > maxLag {
			return f.fallBack(ctx, fmt.Errorf("the serial went back from %d to %d", held.Serial, n.serial))
		}
		f.warn("the server is at serial %d, behind the copy at %d, which is kept", n.serial, held.Serial)
		return &Update{State: held}, nil
	}
	if f.reloadDue() || f.Budget.Bytes > 0 && n.serial-held.Serial > manyDeltas {
		// The snapshot is only preferred, and must not cost an update that the deltas can give.
		update, err := f.loadSnapshot(ctx)
		if err == nil || final(ctx, err) {
			return update, err
		}
		if f.reloadDue() && !errors.Is(err, ErrOverBudget) {
			f.warn("the periodic reload of the snapshot failed: %v", err)
		}
		update, deltaErr := f.loadDeltas(ctx)
		if deltaErr != nil && !final(ctx, deltaErr) {
			return nil, inTurn(deltaErr, err)
		}
		return update, deltaErr
	}
	update, err := f.loadDeltas(ctx)
	if err != nil && !final(ctx, err) && !errors.Is(err, ErrOverBudget) {
		return f.fallBack(ctx, err)
	}
	return update, err
}

// final reports whether err rules out trying another of the server's files.
func final(ctx context.Context, err error) bool {
	return ctx.Err() != nil || errors.Is(err, errCrossOrigin) || errors.As(err, new(callerError)) || errors.As(err, new(*LocalError))
}

func (f *rrdpFetch) fallBack(ctx context.Context, reason error) (*Update, error) {
	update, err := f.loadSnapshot(ctx)
	if err != nil {
		return nil, inTurn(reason, err)
	}
	f.warn("the snapshot was loaded: %v", reason)
	return update, nil
}

// newState describes the copy once it matches the notification.
func (f *rrdpFetch) newState(reloadAt time.Time) State {
	if reloadAt.IsZero() {
		reloadAt = nextReload(f.Now)
	}
	return State{
		Session: f.notification.session, Serial: f.notification.serial,
		ETag: f.validators.etag, LastModified: f.validators.lastModified,
		Deltas: f.notification.history(f.limits.Deltas), ReloadAt: reloadAt,
	}
}

// load streams a snapshot or a delta, and checks it against the notification.
func (f *rrdpFetch) load(ctx context.Context, cr *changeReader, kind fileKind, ref reference, size *allowance) (list *changeList, err error) {
	digest := sha256.New()
	d := f.newDownload(ref.uri, size)
	if kind == snapshotFile && f.Budget.Bytes > 0 {
		d.sizeCheck = &sizeCheck{size: size.left}
	}
	_, err = f.client.download(ctx, d, func(r io.Reader) (err error) {
		list, err = cr.read(io.TeeReader(r, digest), kind, version{f.notification.session, ref.serial})
		return err
	})
	if err == nil && Hash(digest.Sum(nil)) != ref.hash {
		err = errors.New("its hash is not the one in the notification")
	}
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w", kind, ref.uri, err)
	}
	return list, nil
}

func (f *rrdpFetch) loadSnapshot(ctx context.Context) (*Update, error) {
	if f.Budget.NoSnapshot {
		return nil, ErrLargeSnapshot
	}
	size := f.allowance(ErrLargeSnapshot)
	cr := newChangeReader(f.limits, f.Sink)
	cr.spill.dir = f.client.config.StagingDir
	defer cr.spill.close()
	list, err := f.load(ctx, cr, snapshotFile, f.notification.snapshot, size)
	if err != nil {
		return nil, err
	}
	files := make([]File, 0, list.count)
	err = list.each(func(c change) error {
		files = append(files, c.file())
		return nil
	})
	slices.SortFunc(files, func(a, b File) int { return strings.Compare(a.URI, b.URI) })
	for i := 1; i < len(files) && err == nil; i++ {
		if files[i].URI == files[i-1].URI {
			err = fmt.Errorf("it publishes %s twice", files[i].URI)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("snapshot %s: %w", f.notification.snapshot.uri, err)
	}
	return &Update{State: f.newState(time.Time{}), Complete: true, Files: files, Warnings: cr.unsafe.warnings()}, nil
}

func (f *rrdpFetch) loadDeltas(ctx context.Context) (*Update, error) {
	update := &Update{State: f.newState(f.State.ReloadAt)}
	if f.notification.serial == f.State.Serial {
		return update, nil
	}
	chain, err := f.notification.deltasSince(f.State.Serial, f.limits.Deltas)
	if err != nil {
		return nil, err
	}
	size := f.allowance(ErrOverBudget)
	cr := newChangeReader(f.limits, f.Sink)
	cr.spill.dir = f.client.config.StagingDir
	defer cr.spill.close()
	pending := newOverlay(f.Held)
	for _, ref := range chain {
		list, err := f.load(ctx, cr, deltaFile, ref, size)
		if err != nil {
			return nil, err
		}
		if err := list.each(func(c change) error { return cmp.Or(pending.apply(c), ctx.Err()) }); err != nil {
			return nil, fmt.Errorf("delta %s: %w", ref.uri, whyEnded(ctx, err))
		}
	}
	update.Files, update.Withdrawn = pending.net()
	update.Warnings = cr.unsafe.warnings()
	return update, nil
}
