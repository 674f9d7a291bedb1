//go:build unix

// Command bench measures rsctool, as a whole process, on synthetic trees with
// the live RPKI's shape. "make bench" and "make bench-bytes" run it.
//
//	bench generate DIR CAS         build a tree, unless DIR has it
//	bench [flags] run DIR RSCTOOL  serve it on loopback and time the jobs
//	bench bytes CAS RSCTOOL        count what verify downloads from a large registry
//
// The first two are separate processes because a child's peak memory is never
// reported below that of the process that started it.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"syscall"
)

func main() {
	var o options
	flag.IntVar(&o.runs, "runs", 5, "how often to time each long job; the warm verify runs 20 times as often")
	flag.StringVar(&o.jobs, "jobs", "12345678", "the `digits` of the jobs to run")
	flag.BoolVar(&o.alone, "alone", false, "leave out rpki-client and the 2 GB file")
	flag.StringVar(&o.peer, "peer", "", "the rpki-client `program`, by default the installed one")
	flag.StringVar(&o.earlier, "earlier", "", "an earlier rsctool `program`, to run in turn with this one")
	flag.Parse()
	if err := dispatch(o, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func dispatch(o options, args []string) error {
	usage := errors.New("usage: bench generate DIR CAS | [flags] run DIR RSCTOOL | bytes CAS RSCTOOL")
	if len(args) != 3 || o.runs < 1 {
		return usage
	}
	if args[0] == "generate" {
		size, err := parseSize(args[2])
		if err != nil {
			return err
		}
		return generate(args[1], size)
	}
	// The others have a daemon to stop and a scratch folder to remove.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	switch args[0] {
	case "run":
		return compare(ctx, args[1], args[2], o)
	case "bytes":
		size, err := parseSize(args[1])
		if err != nil {
			return err
		}
		return countBytes(ctx, size, args[2])
	}
	return usage
}

func parseSize(text string) (int, error) {
	size, err := strconv.Atoi(text)
	if err != nil || size < minCAs || size > maxCAs {
		return 0, fmt.Errorf("the number of CAs must be from %d to %d", minCAs, maxCAs)
	}
	return size, nil
}
