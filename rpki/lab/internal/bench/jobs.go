//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
)

// A job is one row of the table.
type job struct {
	name       string
	repeats    int  // times the usual number of runs
	writesVRPs bool // as CSV, which is compared between the validators
	// plan may fill the validator's cache, and returns what is to be timed.
	plan func(context.Context, validator) (trial, error)
}

func (b *bench) jobs() []job {
	return []job{
		{name: "`verify`, empty cache", repeats: 1, plan: b.firstVerify},
		{name: "`sync`, empty cache, RRDP", repeats: 1, writesVRPs: true, plan: b.firstSync(rrdp)},
		{name: "`sync`, empty cache, rsync", repeats: 1, writesVRPs: true, plan: b.firstSync(rsync)},
		{name: "`sync` by RRDP after one CA in 20 and the registry have reissued", repeats: 1, writesVRPs: true, plan: b.update},
		{name: "`sync --offline`, nothing changed", repeats: 1, writesVRPs: true, plan: b.revalidate},
		{name: "`verify --offline`, warm", repeats: 20, plan: b.warmVerify},
		{name: "`sync`, empty cache, RRDP, VRPs as JSON", repeats: 1, plan: b.firstSyncToJSON},
	}
}

func (b *bench) vrps() int { return b.CAs * roasPerCA * b.VRPsPerROA }

func fromEmpty(v validator, commands ...command) trial {
	return trial{func() error { return v.home().emptied("cache", "out") }, commands}
}

func (b *bench) firstVerify(_ context.Context, v validator) (trial, error) {
	return fromEmpty(v, v.firstVerify(b.vrps())...), nil
}

func (b *bench) firstSync(by transport) func(context.Context, validator) (trial, error) {
	return func(_ context.Context, v validator) (trial, error) {
		return fromEmpty(v, v.sync(by, asCSV, b.vrps())), nil
	}
}

func (b *bench) firstSyncToJSON(_ context.Context, v validator) (trial, error) {
	return fromEmpty(v, v.sync(rrdp, asJSON, b.vrps())), nil
}

// update starts every run from a copy of a cache that was filled in the first
// round. The second round added ROAs, so the count of VRPs shows that it arrived.
func (b *bench) update(ctx context.Context, v validator) (trial, error) {
	before := b.vrps() - b.Reissued*b.VRPsPerROA
	if peer, ok := v.(*rpkiClient); ok && peer.noRRDP != nil {
		before = b.vrps() // rsync has only the second round
	}
	b.turnedBack.Store(true)
	defer b.turnedBack.Store(false)
	if _, err := fromEmpty(v, v.sync(rrdp, asCSV, before)).run(ctx); err != nil {
		return trial{}, err
	}
	cache, saved := v.home().in("cache"), v.home().in("saved")
	restore := func() error {
		if err := os.RemoveAll(cache); err != nil {
			return err
		}
		if output, err := exec.CommandContext(ctx, "cp", "-pR", saved, cache).CombinedOutput(); err != nil {
			return fmt.Errorf("copying the cache: %s: %w", output, err)
		}
		return nil
	}
	return trial{restore, []command{v.sync(rrdp, asCSV, b.vrps())}}, os.Rename(cache, saved)
}

// fill puts the whole tree in the cache, once for all the jobs that only read it.
func (b *bench) fill(ctx context.Context, v validator) error {
	if b.filled[v.home()] {
		return nil
	}
	b.filled[v.home()] = true
	_, err := fromEmpty(v, v.sync(rrdp, asCSV, b.vrps())).run(ctx)
	return err
}

func (b *bench) revalidate(ctx context.Context, v validator) (trial, error) {
	return trial{commands: []command{v.sync(offline, asCSV, b.vrps())}}, b.fill(ctx, v)
}

func (b *bench) warmVerify(ctx context.Context, v validator) (trial, error) {
	return trial{commands: []command{v.verify()}}, b.fill(ctx, v)
}

// bigFile plans the verification of a 2 GB file by each rsctool, and then its
// hashing by OpenSSL.
func (b *bench) bigFile(ctx context.Context) (trials []trial, err error) {
	file, err := os.Create(b.scratch.in("big.bin"))
	if err != nil {
		return nil, err
	}
	block := bigBlock()
	for written := 0; written < bigFileSize && err == nil; written += len(block) {
		_, err = file.Write(block)
	}
	err = errors.Join(err, file.Sync(), file.Close())
	for _, r := range b.ours {
		err = errors.Join(err, b.fill(ctx, r))
		trials = append(trials, trial{commands: []command{r.command("VERIFIED", "verify", "--offline", b.scratch.in("big.sig"), file.Name())}})
	}
	openssl := command{[]string{"openssl", "dgst", "-sha256", file.Name()}, "big.bin)="}
	return append(trials, trial{commands: []command{openssl}}), err
}
