//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/rsctool/rsctool/rpki/lab"
)

type options struct {
	runs          int
	jobs          string // a digit for each
	alone         bool
	peer, earlier string
}

func (o options) wants(job int) bool { return strings.Contains(o.jobs, strconv.Itoa(job)) }

// A bench is a served tree, and the programs that are timed on it. It never
// writes to the tree's folder.
type bench struct {
	tree
	scratch    folder
	ours       []rsctool   // this one, then any earlier one
	peer       *rpkiClient // nil if it is left out
	filled     map[folder]bool
	turnedBack atomic.Bool // RRDP serves the first round
}

func compare(ctx context.Context, dir, program string, o options) (err error) {
	b := &bench{filled: map[folder]bool{}}
	b.tree, err = loadTree(dir)
	if err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "rsctool-bench-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()
	b.scratch = folder(scratch)
	if err := b.fillScratch(folder(dir)); err != nil {
		return err
	}
	err = b.enter("this", program)
	if err == nil && o.earlier != "" {
		err = b.enter("earlier", o.earlier)
	}
	if err != nil {
		return err
	}
	if !o.alone {
		b.peer, err = findPeer(o.peer, b.scratch, folder(b.scratch.in("peer")))
		if err != nil {
			return err
		}
	}
	listener, err := net.Listen("tcp", b.HTTPS)
	if err != nil {
		return err
	}
	server, err := lab.Serve(dir, listener, b.handler(lab.Handler(dir)))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()
	rsyncd, err := startDaemon(scratch, b.Rsync, b.Modules)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, rsyncd.Close()) }()
	return b.printTable(ctx, o)
}

// enter adds a fresh copy of an rsctool. How a program's file came into the page
// cache can change the time of its start by a fifth, so all come in the same way.
func (b *bench) enter(name, program string) error {
	path, err := exec.LookPath(program)
	if err != nil {
		return err
	}
	r := rsctool{b.scratch.in(name + "-rsctool"), b.scratch, folder(b.scratch.in(name))}
	b.ours = append(b.ours, r)
	return copyFile(path, r.program, 0o755)
}

// copyFile streams, since the benchmark's own memory counts towards that of its children.
func copyFile(from, to string, mode os.FileMode) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Close())
}

// fillScratch copies what rpki-client must still read after it has given up root.
func (b *bench) fillScratch(from folder) error {
	for _, name := range []string{"lab.tal", "tls-ca.pem", "loa.sig", "loa.txt", "big.sig"} {
		if err := copyFile(from.in(name), b.scratch.in(name), 0o644); err != nil {
			return err
		}
	}
	return os.Chmod(string(b.scratch), 0o755)
}

func (b *bench) handler(current http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if notification, ok := b.Before[r.URL.Path]; ok && b.turnedBack.Load() {
			_, _ = io.WriteString(w, notification) // the client reports a failure
			return
		}
		current.ServeHTTP(w, r)
	})
}

func (b *bench) validators() (all []validator) {
	for _, r := range b.ours {
		all = append(all, r)
	}
	if b.peer != nil {
		all = append(all, b.peer)
	}
	return all
}

func (b *bench) printTable(ctx context.Context, o options) error {
	b.printHeading(o)
	jobs := b.jobs()
	for i, j := range jobs {
		if !o.wants(i + 1) {
			continue
		}
		results, err := b.measure(ctx, j, o.runs)
		if err != nil {
			return err
		}
		printRow(j.name, results)
	}
	if b.peer == nil || !o.wants(len(jobs)+1) {
		return nil
	}
	trials, err := b.bigFile(ctx)
	if err != nil {
		return err
	}
	results, err := inTurn(ctx, o.runs, trials)
	if err == nil {
		printRow("`verify` of a 2 GB file, with `openssl dgst -sha256` as the peer", results)
	}
	return err
}

func (b *bench) measure(ctx context.Context, j job, runs int) ([]usage, error) {
	var trials []trial
	var outputs []string
	for _, v := range b.validators() {
		t, err := j.plan(ctx, v)
		if err != nil {
			return nil, err
		}
		trials, outputs = append(trials, t), append(outputs, v.vrpFile(asCSV))
	}
	results, err := inTurn(ctx, runs*j.repeats, trials)
	if err == nil && j.writesVRPs {
		err = sameVRPs(b.vrps(), outputs...)
	}
	return results, err
}

func (b *bench) printHeading(o options) {
	fmt.Printf("%d CAs, %d cores, %s. Median wall and CPU time of %d runs, or of %d for the warm verify,\n"+
		"and the peak memory of the largest process.\n", b.CAs, runtime.NumCPU(), runtime.Version(), o.runs, 20*o.runs)
	columns := []string{"job", "rsctool"}
	if len(b.ours) > 1 {
		columns = append(columns, "earlier rsctool", "faster than it by")
	}
	if b.peer != nil {
		columns = append(columns, "peer", "faster than it by")
		fmt.Printf("The peer is %s. For a first verify it makes a full run and then uses -f.\n"+
			"Each sync's row is printed only if its VRPs equal the peer's.\n", strings.Join(append([]string{b.peer.version}, b.peer.threads...), " "))
		if b.peer.noRRDP != nil {
			fmt.Printf("The peer uses rsync in every job, and finds nothing changed in the fourth:\n%s.\n", b.peer.noRRDP)
		}
	}
	fmt.Printf("\n| %s |\n|%s\n", strings.Join(columns, " | "), strings.Repeat("---|", len(columns)))
}

// printRow compares the first result with each of the others.
func printRow(name string, results []usage) {
	fmt.Printf("| %s | %s |", name, results[0])
	for _, other := range results[1:] {
		fmt.Printf(" %s | %.2f |", other, other.wall.Seconds()/results[0].wall.Seconds())
	}
	fmt.Println()
}
