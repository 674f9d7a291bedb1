package fetch

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/crypto/md4" //nolint:staticcheck // the protocol's checksum

	"github.com/rsctool/rsctool/rpki/internal/fetch/rsync"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// These build what a daemon sends, for the cases that no real one will produce.

const (
	welcome    = "@RSYNCD: 31.0\n@RSYNCD: OK\n" + seed
	seed       = "SEED"
	endOfList  = "\x00" + "\x00\x00\x00\x00"
	endOfPhase = "\xff\xff\xff\xff"
	farewell   = endOfPhase + endOfPhase + "readsentsize"

	regularMode = 0o100644
)

func le32(n int) string { return string(binary.LittleEndian.AppendUint32(nil, uint32(n))) }

func frame(tag int, payload string) string { return le32(tag<<24|len(payload)) + payload }

func dataFrame(parts ...string) string { return frame(7, strings.Join(parts, "")) }

func listed(name string, mode int) string {
	return "\x40" + le32(len(name)) + name + le32(1) + le32(int(testTime.Unix())) + le32(mode)
}

func listOf(names ...string) (list string) {
	for _, name := range names {
		list += listed(name, regularMode)
	}
	return list + endOfList
}

func fileStart(index int) string { return le32(index) + strings.Repeat(le32(0), 4) }

func sent(index int, data string) string {
	digest := md4.New()
	digest.Write([]byte(seed + data))
	return fileStart(index) + le32(len(data)) + data + le32(0) + string(digest.Sum(nil))
}

func spoilt(index int) string { return strings.Replace(sent(index, "good"), "good", "evil", 1) }

// scripted serves a module whose daemon says the same whatever it is asked.
func scripted(t *testing.T, script string) string {
	return serveBy(t, func(conn net.Conn) {
		_, _ = io.WriteString(conn, script)
		_ = conn.(*net.TCPConn).CloseWrite()
		sayNothing(conn)
	})
}

func serveBy(t *testing.T, serve func(net.Conn)) string { return "rsync://" + listen(t, serve) + "/m/" }

func TestNamesCannotLeaveTheFolderOrRepeat(t *testing.T) {
	t.Parallel()
	// Sorted, the first "twice" has the index 7.
	list := listed("device", 0o020644) + listed("link", 0o120777) +
		listOf("twice", "../up", "/root", "a/../../up", "twice", "", ".dot", "z\x1b[2J", "z/", "z/below")
	base := scripted(t, welcome+dataFrame(list, sent(7, "once"), farewell))
	u, err := newClient(t, Config{}).Rsync(t.Context(), RsyncRequest{Folder: base + "ca/", AllowPrivate: true})
	must(t, err)
	wantFiles(t, u, received(base+"ca/twice", "once"))
	wantWarning(t, u, "unusable URIs were ignored (6 in all)")
}

func TestADamagedFileIsAskedForOnceMore(t *testing.T) {
	t.Parallel()
	base := scripted(t, welcome+dataFrame(listOf("a", "b", "c"), spoilt(0), spoilt(1), sent(2, "c"), endOfPhase, sent(0, "a"), spoilt(1), farewell[4:]))
	req := tree(base)
	var sunk string
	req.Sink = func(_ Hash, data []byte) error {
		sunk += string(data)
		return nil
	}
	u, err := newClient(t, Config{}).Rsync(t.Context(), req)
	must(t, err)
	wantFiles(t, u, received(base+"a", "a"), received(base+"c", "c"))
	wantWarning(t, u, "(1 in all), such as "+base+"b")
	if sunk != "ca" {
		t.Errorf("the sink got %q", sunk)
	}
}

func TestFramesMayEndAnywhereButASessionMayNot(t *testing.T) {
	t.Parallel()
	const vanished = 2
	data := listed("a", regularMode) + "\x00" + le32(vanished) + sent(0, "content") + farewell
	script := welcome
	for i := range len(data) {
		script += frame(9, "information") + dataFrame() + dataFrame(data[i:i+1])
	}
	u, err := replay(t, script, true)
	must(t, err)
	wantFiles(t, u, received(module+"a", "content"))
	wantWarning(t, u, "files vanished")
	for n := range len(script) {
		_, err := replay(t, script[:n], true)
		wantError(t, err, "closed the connection")
	}
}

var brokenDaemons = map[string]string{
	"SSH-2.0-x\n":                          `began with "SSH-2.0-"`,
	"@RSYNCD: new\n":                       `began with "@RSYNCD: new"`,
	"@RSYNCD: 29\n@RSYNCD: EXIT\n":         "without serving the module",
	"@RSYNCD: 29\n@ERROR: \x1b[2Jfull\n":   `refused: \x1b[2Jfull`,
	welcome + frame(10, "dying\x07\n"):     `closed the connection, after saying: dying\a`,
	welcome + frame(0, "x"):                "a frame of tag 0",
	welcome + dataFrame(endOfList):         "could not list the folder",
	welcome + dataFrame("\x20\x05\x01a"):   "a name of 5 old and 1 new bytes",
	welcome + dataFrame("\x40", le32(-2)):  "a name of 0 old and -2 new bytes",
	welcome + dataFrame("\x40", le32(1e9)): "a name of 0 old and 1000000000 new bytes",

	welcome + dataFrame("\x01\x01a", le32(-2)):                   "a file size of -2",
	welcome + dataFrame(listOf("a"), sent(1, "x")):               "file 1, which was not asked for",
	welcome + dataFrame(listOf("a"), sent(-2, "x")):              "file -2, which was not asked for",
	welcome + dataFrame(listOf("../a"), sent(0, "x")):            "file 0, which was not asked for",
	welcome + dataFrame(listOf("a"), sent(0, "x"), sent(0, "y")): "file 0, which was not asked for",
	welcome + dataFrame(listOf("a"), fileStart(0), le32(-1)):     "a reference to a block",
}

func TestABrokenDaemonGetsAClearError(t *testing.T) {
	t.Parallel()
	for script, want := range brokenDaemons {
		_, err := newClient(t, Config{}).Rsync(t.Context(), tree(scripted(t, script)))
		wantError(t, err, want)
	}
}

func TestAFailureTellsWhetherTheHostIsUnreachableOrTheDaemonFull(t *testing.T) {
	t.Parallel()
	s, silent := newServer(t), listen(t, sayNothing)
	s.handle("/hangs", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	c := s.client(t, Config{Timeout: 2 * time.Second})
	var calls sync.WaitGroup
	for location, want := range map[string]error{
		"https://" + silent + "/n":   ErrUnreachable,
		"rsync://" + silent + "/m/a": ErrUnreachable,
		s.URL + "/hangs":             nil,
		s.URL + "/missing":           nil,

		scripted(t, "@RSYNCD: 31\n@ERROR: max connections (2) reached -- try again later\n") + "a": ErrDaemonFull,
		scripted(t, "@RSYNCD: 31\n@ERROR: Unknown module 'm'\n") + "a":                             nil,
	} {
		calls.Go(func() {
			_, err := c.Get(t.Context(), location, true)
			for _, kind := range []error{ErrUnreachable, ErrDaemonFull} {
				if err == nil || errors.Is(err, kind) != errors.Is(want, kind) {
					t.Errorf("%s gives %v; want one that matches %v", location, err, want)
				}
			}
			if _, err := c.Get(t.Context(), location, false); !errors.Is(err, ErrPrivateAddress) || errors.Is(err, ErrUnreachable) {
				t.Errorf("%s, as a private address, gives %v", location, err)
			}
		})
	}
	calls.Wait()
}

// repeating acts as a daemon that sends start, and then unit for ever.
func repeating(start, unit string, pause time.Duration) func(net.Conn) {
	return func(conn net.Conn) {
		for _, err := io.WriteString(conn, start); err == nil; time.Sleep(pause) {
			_, err = io.WriteString(conn, unit)
		}
	}
}

func TestEndlessDaemonsEndAtTheLimits(t *testing.T) {
	t.Parallel()
	c := newClient(t, Config{Limits: Limits{RepositorySize: 1_000_000, ObjectSize: 1000, Entries: 1000, ListSize: 100_000}})
	for _, test := range []struct{ start, unit, limit string }{
		{"@RSYNCD: 29", " ", "repository size"},
		{"@RSYNCD: 29\n", "hello\n", "repository size"},
		{welcome, dataFrame(), "repository size"},
		{welcome, frame(8, "error"), "repository size"},
		{welcome, dataFrame(listed("a", regularMode)), "entries"},
		{welcome, dataFrame(listed(strings.Repeat("a", 4000), regularMode)), "list size"},
		{welcome + dataFrame(listOf("a"), fileStart(0)), dataFrame(le32(4), "data"), "repository size"},
	} {
		_, err := c.Rsync(t.Context(), tree(serveBy(t, repeating(test.start, strings.Repeat(test.unit, 1000), 0))))
		wantLimit(t, err, test.limit)
	}
}

func TestSlowDaemonsEndAtTheLimits(t *testing.T) {
	t.Parallel()
	const brief = 300 * time.Millisecond
	c := newClient(t, Config{})
	c.stallTimeout = brief
	for _, serve := range []func(net.Conn){sayNothing, repeating("@RSYNCD: ", "3", 5*time.Millisecond)} {
		req := tree(serveBy(t, serve))
		req.ConnectTimeout = brief / 2 // which does not hurry the greeting
		_, err := c.Rsync(t.Context(), req)
		wantLimit(t, err, "stall")
	}

	for _, script := range []string{"@RSYNCD: 29\n", welcome, welcome + dataFrame(listOf("a"), fileStart(0))} {
		_, err := c.Rsync(t.Context(), tree(serveBy(t, func(conn net.Conn) {
			fmt.Fprint(conn, script)
			sayNothing(conn)
		})))
		wantLimit(t, err, "stall")
	}

	c = newClient(t, Config{})
	c.config.Timeout = brief
	_, err := c.Rsync(t.Context(), tree(serveBy(t, repeating(welcome, dataFrame(), 5*time.Millisecond))))
	wantLimit(t, err, "fetch time")
}

// A recording is a connection that gives fixed bytes, and takes any.
type recording struct{ io.Reader }

func (recording) Write(p []byte) (int, error) { return len(p), nil }
func (recording) Close() error                { return nil }

const replayObjectSize = 100

// replay fetches the module from a recording. It checks that the sink gets
// exactly the content of the files in the update.
func replay(t *testing.T, script string, recursive bool) (*Update, error) {
	session, err := rsync.Greet(recording{strings.NewReader(script)})
	if err != nil {
		return nil, err
	}
	folder, err := folderURI(module)
	must(t, err)
	var sunk, named []Hash
	c := New(Config{Limits: Limits{ObjectSize: replayObjectSize, Entries: 100}})
	u, err := c.copyFolder(t.Context(), session, folder, RsyncRequest{Recursive: recursive, Sink: func(hash Hash, data []byte) error {
		if hash != hashOf(string(data)) || len(data) > replayObjectSize {
			t.Errorf("the sink got %q as %x", data, hash)
		}
		sunk = append(sunk, hash)
		return nil
	}})
	if err != nil {
		return nil, err
	}
	for _, f := range u.Files {
		if !f.Oversized {
			named = append(named, f.Hash)
		}
	}
	order := func(a, b Hash) int { return bytes.Compare(a[:], b[:]) }
	slices.SortFunc(sunk, order)
	slices.SortFunc(named, order)
	if !slices.Equal(sunk, named) {
		t.Errorf("the sink got %x, and the update names %x", sunk, named)
	}
	return u, nil
}

func FuzzRsync(f *testing.F) {
	for script := range brokenDaemons {
		f.Add([]byte(script), false, true)
	}
	f.Add([]byte(listOf("b", "a/c.mft", "b", "../x")+sent(1, "c")+spoilt(2)+endOfPhase+sent(2, "b")+farewell[4:]), true, true)
	f.Add([]byte(listed(".", 0o040755)+listed("aa", regularMode)+"\xa2\x01\x01b"+le32(-1)+le32(0)+le32(1)+endOfList+
		sent(1, strings.Repeat("x", replayObjectSize+1))+farewell), true, false)
	f.Fuzz(func(t *testing.T, data []byte, framed, recursive bool) {
		script := string(data)
		if framed { // spares the fuzzer from keeping the frame's length right
			script = welcome + dataFrame(script)
		}
		u, err := replay(t, script, recursive)
		if err != nil {
			wantPrintable(t, err.Error())
			return
		}
		wantPrintable(t, strings.Join(u.Warnings, ""))
		for i, file := range u.Files {
			folder, _ := uri.Split(file.URI)
			if normal, err := fileURI(file.URI); err != nil || normal != file.URI || strings.Contains(normal, "/.") ||
				!strings.HasPrefix(folder, module) || !recursive && folder != module || i > 0 && u.Files[i-1].URI >= file.URI {
				t.Errorf("%q is unsafe, repeated or out of order", file.URI)
			}
		}
	})
}

func wantPrintable(t *testing.T, text string) {
	t.Helper()
	if len(text) > 10_000 || strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r == 0x7f }) {
		t.Errorf("the message %q is too long, or not escaped", text)
	}
}
