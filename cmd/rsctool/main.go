// Command rsctool signs and verifies RPKI Signed Checklists (RFC 9323), and is
// a complete RPKI relying party. Run "rsctool demo" to see it work.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
)

// An exitCode is an error that ends the program with that code, and has been
// reported already.
type exitCode int

// The exit codes, on which scripts depend.
const (
	exitOK           exitCode = 0
	exitRejected     exitCode = 1 // the object, its chain, a file or a policy fails
	exitCannotRun    exitCode = 2 // the command could not start or finish here
	exitUndetermined exitCode = 3 // RPKI data is unreachable, stale or incomplete
)

func (c exitCode) Error() string { return fmt.Sprintf("exit code %d", int(c)) }

// A failure is an error with another exit code than exitCannotRun.
type failure struct {
	code exitCode
	error
}

func main() {
	if !console.EnableEscapes() {
		_ = os.Setenv("TERM", "dumb") // which turns off colours and progress; it fails only for a malformed name
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, func() {
		stop() // a second signal ends the program at once
		// No context reaches a read from a stalled pipe. Only the server has
		// reason to take longer, and it has a limit of its own.
		if !slices.Contains(os.Args, "serve") {
			time.Sleep(2 * time.Second)
			fmt.Fprintln(os.Stderr, "rsctool: interrupted")
			os.Exit(int(exitCannotRun))
		}
	})
	os.Exit(int(run(ctx, os.Args[1:], console.New(os.Stdin, os.Stdout, os.Stderr))))
}

// run carries out one command line.
func run(ctx context.Context, args []string, con *console.Console) exitCode {
	err := dispatch(ctx, args, con)
	if flushed := con.Flush(); flushed != nil {
		err = fmt.Errorf("writing the result: %w", flushed)
	}
	if code, reported := errors.AsType[exitCode](err); err == nil || reported {
		return code
	}
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	con.Fail(err)
	if f, ok := errors.AsType[failure](err); ok {
		return f.code
	}
	return exitCannotRun
}
