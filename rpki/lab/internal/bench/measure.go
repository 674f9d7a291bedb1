//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

// A command is a program to run, and how to tell that it did its work.
type command struct {
	args   []string
	expect string // in its output, where any run of white space is one space
}

// A usage is what some commands cost, with the processes that they waited for.
type usage struct {
	wall, cpu time.Duration
	peak      int64 // resident bytes of the largest process
}

func (c command) run(ctx context.Context) (usage, error) {
	cmd := exec.CommandContext(ctx, c.args[0], c.args[1:]...)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "RSCTOOL_CONFIG=" + os.DevNull}
	start := time.Now()
	output, err := cmd.CombinedOutput()
	wall := time.Since(start)
	if err != nil || !strings.Contains(strings.Join(strings.Fields(string(output)), " "), c.expect) {
		return usage{}, errors.Join(fmt.Errorf("%s: wanted %q, and got:\n%.2000s", strings.Join(c.args, " "), c.expect, output), err)
	}
	state := cmd.ProcessState
	peak := int64(state.SysUsage().(*syscall.Rusage).Maxrss) //nolint:unconvert // it is narrower on 32-bit systems
	if runtime.GOOS != "darwin" {
		peak *= 1024
	}
	return usage{wall, state.UserTime() + state.SystemTime(), peak}, nil
}

// A trial is one program's way to do a job.
type trial struct {
	prepare  func() error // not timed
	commands []command
}

func (t trial) run(ctx context.Context) (total usage, err error) {
	if t.prepare != nil {
		if err := t.prepare(); err != nil {
			return usage{}, err
		}
		syscall.Sync() //nolint:errcheck // it returns nothing on Linux
	}
	for _, c := range t.commands {
		u, err := c.run(ctx)
		if err != nil {
			return usage{}, err
		}
		total = usage{total.wall + u.wall, total.cpu + u.cpu, max(total.peak, u.peak)}
	}
	return total, nil
}

// inTurn runs the trials one after another, over and over, so that whatever else
// the machine does falls on all alike. The order is shuffled, so that none always meets
// the disk as another left it. It gives each its median times and its peak.
func inTurn(ctx context.Context, runs int, trials []trial) ([]usage, error) {
	samples := make([][]usage, len(trials))
	for range runs {
		for _, i := range rand.Perm(len(trials)) {
			u, err := trials[i].run(ctx)
			if err != nil {
				return nil, err
			}
			samples[i] = append(samples[i], u)
		}
	}
	summaries := make([]usage, len(trials))
	for i, sample := range samples {
		summaries[i] = summarise(sample)
	}
	return summaries, nil
}

func summarise(sample []usage) usage {
	var walls, cpus []time.Duration
	var peak int64
	for _, u := range sample {
		walls, cpus, peak = append(walls, u.wall), append(cpus, u.cpu), max(peak, u.peak)
	}
	return usage{median(walls), median(cpus), peak}
}

func median(times []time.Duration) time.Duration {
	slices.Sort(times)
	return (times[(len(times)-1)/2] + times[len(times)/2]) / 2
}

func (u usage) String() string {
	return fmt.Sprintf("%s, %s CPU, %d MB", formatTime(u.wall), formatTime(u.cpu), u.peak/1e6)
}

func formatTime(d time.Duration) string {
	if d < time.Second {
		return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
	}
	return fmt.Sprintf("%.2f s", d.Seconds())
}
