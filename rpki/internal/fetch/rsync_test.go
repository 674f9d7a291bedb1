package fetch

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

// writeTree returns a new folder with the files, all dated testTime.
func writeTree(t testing.TB, files map[string]string) string {
	dir := labtest.OpenDir(t)
	for name, data := range files {
		path := filepath.Join(dir, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o755))
		must(t, os.WriteFile(path, []byte(data), 0o644))
		must(t, os.Chtimes(path, testTime, testTime))
	}
	return dir
}

// serveTree serves dir by rsync and returns the module's URI.
func serveTree(t testing.TB, dir string, settings ...string) (string, *labtest.Daemon) {
	return serveTreeWith(t, dir, labtest.DaemonOptions{Settings: settings})
}

func serveTreeWith(t testing.TB, dir string, options labtest.DaemonOptions) (string, *labtest.Daemon) {
	port := labtest.FreePort(t)
	return fmt.Sprintf("rsync://127.0.0.1:%d/m/", port), labtest.RsyncdWith(t, port, options, labtest.Module{Name: "m", Dir: dir})
}

func received(uri, data string) File {
	return File{URI: uri, Hash: hashOf(data), ModTime: testTime.Unix()}
}

func wantFiles(t *testing.T, u *Update, want ...File) {
	t.Helper()
	if !u.Complete || !slices.Equal(u.Files, want) {
		t.Fatalf("got %+v, want %+v", u.Files, want)
	}
}

func tree(base string) RsyncRequest {
	return RsyncRequest{Folder: base, Recursive: true, AllowPrivate: true}
}

// afterListing returns a Held that holds nothing, and calls f the first time.
func afterListing(f func()) func(string, int64, int64) (Hash, bool, error) {
	return func(string, int64, int64) (Hash, bool, error) {
		f()
		f = func() {}
		return Hash{}, false, nil
	}
}

func TestRsyncCopiesRegularFilesOnly(t *testing.T) {
	t.Parallel()
	dir := writeTree(t, map[string]string{
		"-ca/a.roa": "a", "-ca/b.new": "", "-ca/big.cer": "12345678901", "-ca/fits.cer": "1234567890", "-ca/huge.cer": "",
		"-ca/.hidden": "h", "-ca/odd name": "o", "-ca/sub/c.mft": "c", "-ca/.git/d": "d",
	})
	must(t, os.Truncate(filepath.Join(dir, "-ca/huge.cer"), 1<<32+1)) // its low 32 bits would fit
	must(t, os.Symlink("a.roa", filepath.Join(dir, "-ca/link.roa")))
	socket, err := net.Listen("unix", filepath.Join(dir, "-ca/socket"))
	must(t, err)
	defer func() { _ = socket.Close() }()
	base, daemon := serveTree(t, dir)
	ca := base + "-ca" // to the daemon, the name looks like an option
	folder := []File{
		received(ca+"/a.roa", "a"), received(ca+"/b.new", ""), {URI: ca + "/big.cer", Oversized: true},
		received(ca+"/fits.cer", "1234567890"), {URI: ca + "/huge.cer", Oversized: true},
	}

	c := newClient(t, Config{Limits: Limits{ObjectSize: 10}})
	objects := map[Hash]string{}
	u, err := c.Rsync(t.Context(), RsyncRequest{Folder: ca, AllowPrivate: true, Sink: func(hash Hash, data []byte) error {
		objects[hash] = string(data)
		return nil
	}})
	must(t, err)
	wantFiles(t, u, folder...)
	wantWarning(t, u, "odd name")
	if len(objects) != 3 || objects[hashOf("a")] != "a" {
		t.Fatalf("the sink has %q", objects)
	}

	u, err = c.Rsync(t.Context(), tree(base))
	must(t, err)
	wantFiles(t, u, append(folder, received(ca+"/sub/c.mft", "c"))...)

	if data, err := c.Get(t.Context(), ca+"/a.roa", true); err != nil || string(data) != "a" {
		t.Fatalf("got %q, %v", data, err)
	}
	_, err = c.Get(t.Context(), ca+"/big.cer", true)
	wantLimit(t, err, "object size")
	for name, want := range map[string]string{"/sub": "no regular file", "/link.roa": "no regular file", "/absent": "No such file"} {
		_, err = c.Get(t.Context(), ca+name, true)
		wantError(t, err, want)
	}
	if log := daemon.Log(); strings.Contains(log, "/huge.cer") {
		t.Fatalf("an oversized file was sent:\n%s", log)
	}
}

func TestRsyncReceivesWhatTheProgramDoesAtEachProtocolVersion(t *testing.T) {
	t.Parallel()
	random := rand.NewChaCha8([32]byte{})
	// The names sort differently by bytes and by folders, or are long on the wire.
	long := strings.Repeat(strings.Repeat("n", 200)+"/", 3)
	names := []string{"!", "-", "A", "a-b", "a.b", "a/b", "a/b.c/d", "a/b0", "a0", "a_/x", "ab", "z/y/x", "~", long + "a", long + "b"}
	// The sizes lie about the ends of MD4's blocks and of the daemon's runs.
	sizes := []int{0, 1, 51, 52, 59, 60, 61, 64, 124, 2000, 32767, 32768, 32769, 65536, 5_000_001}
	files := map[string]string{"é": "skipped, but it has its place in the list"}
	for i, name := range names {
		data := make([]byte, sizes[i])
		_, _ = random.Read(data)
		files[name] = string(data)
	}
	dir := writeTree(t, files)
	for i, name := range names {
		when := testTime.AddDate(0, 0, i/2)
		must(t, os.Chtimes(filepath.Join(dir, name), when, when))
	}
	for _, version := range []int{27, 28, 29, 30, 31, 0} {
		t.Run(fmt.Sprint(version), func(t *testing.T) {
			t.Parallel()
			base, daemon := serveTreeWith(t, dir, labtest.DaemonOptions{Protocol: version})
			var sunk int
			req := tree(base)
			req.Sink = func(hash Hash, data []byte) error {
				if hash == hashOf(string(data)) {
					sunk++
				}
				return nil
			}
			u, err := newClient(t, Config{}).Rsync(t.Context(), req)
			must(t, err)
			wantFiles(t, u, copiedByProgram(t, base, "--exclude=é")...)
			if sunk != len(names) || strings.Contains(daemon.Log(), "error") {
				t.Errorf("the sink got %d of %d files, and the daemon logged:\n%s", sunk, len(names), daemon.Log())
			}
		})
	}
	base, _ := serveTreeWith(t, dir, labtest.DaemonOptions{Protocol: 26})
	_, err := newClient(t, Config{}).Rsync(t.Context(), tree(base))
	wantError(t, err, "protocol version 26")
}

func copiedByProgram(t *testing.T, base, flag string) (files []File) {
	dir := t.TempDir()
	cmd := exec.Command(labtest.Program(t, "rsync"), "-rt", flag, base, dir)
	cmd.Env = []string{"LC_ALL=C"}
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		must(t, err)
		data, err := os.ReadFile(filepath.Join(dir, name))
		files = append(files, File{URI: base + name, Hash: hashOf(string(data)), ModTime: info.ModTime().Unix()})
		return err
	}))
	slices.SortFunc(files, func(a, b File) int { return strings.Compare(a.URI, b.URI) })
	return files
}

func TestHeldFilesDoNotTravel(t *testing.T) {
	t.Parallel()
	base, daemon := serveTree(t, writeTree(t, map[string]string{"changed": "newer", "same": "same", "x.crl": "crl", "x.mft": "mft"}))
	var asked, sunk []string
	req := tree(base)
	req.Held = func(uri string, size, modTime int64) (Hash, bool, error) {
		asked = append(asked, strings.TrimPrefix(uri, base))
		return hashOf("as held"), size == 4 && modTime == testTime.Unix(), nil
	}
	req.Sink = func(_ Hash, data []byte) error {
		sunk = append(sunk, string(data))
		return nil
	}
	u, err := newClient(t, Config{}).Rsync(t.Context(), req)
	must(t, err)
	wantFiles(t, u, received(base+"changed", "newer"), received(base+"same", "as held"), received(base+"x.crl", "crl"), received(base+"x.mft", "mft"))
	if got := fmt.Sprint(asked, sunk); got != "[changed same x.crl x.mft] [newer crl mft]" || strings.Contains(daemon.Log(), "send m/same") {
		t.Fatalf("asked and sunk: %s; the daemon's log:\n%s", got, daemon.Log())
	}
}

func TestAFileThatVanishesOrGrowsCostsOnlyItself(t *testing.T) {
	t.Parallel()
	dir := writeTree(t, map[string]string{"gone": "1", "grown": "2", "kept": "3", "longer": "4"})
	base, _ := serveTree(t, dir)
	req := tree(base)
	req.Held = afterListing(func() {
		must(t, os.Remove(filepath.Join(dir, "gone")))
		must(t, os.Truncate(filepath.Join(dir, "grown"), 100_000))
		must(t, os.WriteFile(filepath.Join(dir, "longer"), []byte("44"), 0o644))
	})
	u, err := newClient(t, Config{Limits: Limits{ObjectSize: 50_000}}).Rsync(t.Context(), req)
	must(t, err)
	wantFiles(t, u, File{URI: base + "grown", Oversized: true}, received(base+"kept", "3"), received(base+"longer", "44"))
	wantWarning(t, u, "(1 in all), such as "+base+"gone: file has vanished")
}

func TestWhatTheServerCannotReadCostsOnlyItself(t *testing.T) {
	t.Parallel()
	dir := writeTree(t, map[string]string{"ca/a.roa": "a", "ca/notes.txt": "n", "ca/z.roa": "z", "lost/found/x": "x", "other/b.roa": "b"})
	for _, name := range []string{"ca/notes.txt", "lost/found"} {
		must(t, os.Chmod(filepath.Join(dir, name), 0))
		t.Cleanup(func() { must(t, os.Chmod(filepath.Join(dir, name), 0o700)) })
	}
	var settings []string
	if os.Geteuid() == 0 {
		settings = []string{"uid = 65534", "gid = 65534"}
	}
	base, _ := serveTree(t, dir, settings...)
	c := newClient(t, Config{})

	u, err := c.Rsync(t.Context(), tree(base))
	must(t, err)
	wantFiles(t, u, received(base+"ca/a.roa", "a"), received(base+"ca/z.roa", "z"), received(base+"other/b.roa", "b"))
	if w := u.Warnings; len(w) != 2 || !strings.Contains(w[0], "lost/found") || !strings.Contains(w[1], "notes.txt") || !strings.Contains(w[1], "denied") {
		t.Errorf("got the warnings %q", w)
	}
	_, err = c.Get(t.Context(), base+"ca/notes.txt", true)
	wantError(t, err, "Permission denied")
	// With nothing else to show, an unreadable folder must not pass for an empty one.
	for _, folder := range []string{"lost/", "lost/found/"} {
		_, err = c.Rsync(t.Context(), tree(base+folder))
		wantError(t, err, "Permission denied")
	}
}

func TestRsyncReportsTheDaemonsRefusal(t *testing.T) {
	t.Parallel()
	dir := writeTree(t, map[string]string{"a": "a", ".motd": "Welcome\n\n" + strings.Repeat("long ", 20_000) + "\nno line end"})
	must(t, os.Mkdir(filepath.Join(dir, "empty"), 0o755))
	base, _ := serveTree(t, dir, "motd file = "+filepath.Join(dir, ".motd"))
	c := newClient(t, Config{})
	u, err := c.Rsync(t.Context(), tree(base+"empty/"))
	must(t, err)
	wantFiles(t, u)

	private, _ := serveTree(t, dir, "auth users = someone")
	picky, _ := serveTree(t, dir, "refuse options = times")
	for folder, want := range map[string]string{
		base + "absent/":                       "No such file",
		base + "a/":                            "Not a directory",
		base + "No/space/../":                  "dot segment",
		strings.TrimSuffix(base, "/") + "not/": "Unknown module",
		"https://repo.example/m/":              "not an rsync URI",
		private:                                "demands a password",
		picky:                                  "refuse --times",
	} {
		_, err := c.Rsync(t.Context(), tree(folder))
		wantError(t, err, want)
		if errors.As(err, new(*LocalError)) {
			t.Errorf("%v is no local fault", err)
		}
	}

	full, _ := serveTree(t, dir, "max connections = 1", "lock file = "+filepath.Join(t.TempDir(), "lock"))
	req := tree(full)
	var second error
	req.Held = afterListing(func() { _, second = c.Rsync(t.Context(), tree(full)) })
	_, err = c.Rsync(t.Context(), req)
	must(t, err)
	wantError(t, second, "max connections (1) reached")
}

func TestRsyncIsBoundedInBytesAndEntries(t *testing.T) {
	t.Parallel()
	files := map[string]string{}
	for i := range 30 {
		files[fmt.Sprint(i, "/f")] = strings.Repeat("x", 1000)
	}
	base, _ := serveTree(t, writeTree(t, files))
	for name, limits := range map[string]Limits{"repository size": {RepositorySize: 20_000}, "entries": {Entries: 59}, "list size": {ListSize: 1000}} {
		_, err := newClient(t, Config{Limits: limits}).Rsync(t.Context(), tree(base))
		wantLimit(t, err, name)
	}
	var bytes int64
	req := tree(base)
	req.Progress = func(n int64) { bytes += n }
	_, err := newClient(t, Config{Limits: Limits{Entries: 60}}).Rsync(t.Context(), req)
	must(t, err)
	if bytes < 30_000 || bytes > 34_000 {
		t.Errorf("progress came to %d bytes, for 30,000 in files", bytes)
	}
	// The server leaves subfolders out of the listing of one folder.
	_, err = newClient(t, Config{Limits: Limits{Entries: 1}}).Rsync(t.Context(), RsyncRequest{Folder: base, AllowPrivate: true})
	must(t, err)
}

// wideFolder returns a folder of n files, which share their content.
func wideFolder(t testing.TB, n int, content string) string {
	dir := writeTree(t, map[string]string{".original": content})
	for i := range n {
		must(t, os.Link(filepath.Join(dir, ".original"), filepath.Join(dir, fmt.Sprintf("%.14x.cer", hashOf(fmt.Sprint(i))))))
	}
	return dir
}

func TestRsyncReceivesSixtyThousandFiles(t *testing.T) {
	if testing.Short() {
		t.Skip("makes many files")
	}
	t.Parallel()
	const n = 60_000
	content := strings.Repeat("x", 200)
	base, _ := serveTree(t, wideFolder(t, n, content), "transfer logging = no")
	u, err := newClient(t, Config{}).Rsync(t.Context(), tree(base))
	must(t, err)
	if len(u.Files) != n || slices.ContainsFunc(u.Files, func(f File) bool { return f != received(f.URI, content) }) {
		t.Fatalf("got %d files, or one with the wrong content", len(u.Files))
	}
}

func TestASlowCallerIsNeitherAStallNorDroppedByTheDaemon(t *testing.T) {
	if testing.Short() {
		t.Skip("outlasts the daemon's timeout")
	}
	t.Parallel()
	base, _ := serveTree(t, writeTree(t, map[string]string{"a": "a"}), "timeout = 2")
	c := newClient(t, Config{})
	c.stallTimeout = 3 * time.Second
	req := tree(base)
	req.Held = afterListing(func() { time.Sleep(4 * time.Second) })
	u, err := c.Rsync(t.Context(), req)
	must(t, err)
	wantFiles(t, u, received(base+"a", "a"))
}

func TestTheCallersErrorsEndAnRsyncFetch(t *testing.T) {
	t.Parallel()
	base, _ := serveTree(t, writeTree(t, map[string]string{"a": "a", "b": "b"}))
	full := errors.New("full")
	failingHeld, failingSink, cancelling := tree(base), tree(base), tree(base)
	failingHeld.Held = func(string, int64, int64) (Hash, bool, error) { return Hash{}, false, full }
	failingSink.Sink = func(Hash, []byte) error { return full }
	ctx, cancel := context.WithCancelCause(t.Context())
	cancelling.Held = afterListing(func() { cancel(full) })
	for i, req := range []RsyncRequest{failingHeld, failingSink, cancelling} {
		if _, err := newClient(t, Config{}).Rsync(ctx, req); !errors.Is(err, full) {
			t.Errorf("case %d: got %v", i, err)
		}
	}
}

// BenchmarkRsync measures transfers from a daemon on loopback.
func BenchmarkRsync(b *testing.B) {
	for _, n := range []int{3, 25_000} {
		const size = 1600
		base, _ := serveTree(b, wideFolder(b, n, strings.Repeat("x", size)), "transfer logging = no")
		for _, held := range []bool{false, true} {
			b.Run(fmt.Sprintf("files=%d/held=%t", n, held), func(b *testing.B) {
				c, req := newClient(b, Config{}), tree(base)
				req.Held = func(string, int64, int64) (Hash, bool, error) { return Hash{}, held, nil }
				b.ReportAllocs()
				for b.Loop() {
					_, err := c.Rsync(b.Context(), req)
					must(b, err)
				}
			})
		}
	}
}
