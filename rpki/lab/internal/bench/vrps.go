//go:build unix

package main

import (
	"bufio"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"os"
	"strings"
)

// A vrpSum stands for a list of VRPs in any order. Holding the list would raise
// this process's memory, and with it the peak that its children report.
type vrpSum struct {
	count int
	sum   [2]uint64
}

// sumVRPs reads the AS, prefix and maximum length from each line after the heading.
func sumVRPs(path string) (s vrpSum, err error) {
	file, err := os.Open(path)
	if err != nil {
		return s, err
	}
	defer file.Close()
	lines := bufio.NewScanner(file)
	for lines.Scan(); lines.Scan(); s.count++ {
		fields := strings.Split(lines.Text(), ",")
		if len(fields) < 3 {
			return s, fmt.Errorf("%s: %q is not a VRP", path, lines.Text())
		}
		hash := sha256.Sum256([]byte(strings.Join(fields[:3], ",")))
		s.sum[0] += binary.BigEndian.Uint64(hash[:])
		s.sum[1] += binary.BigEndian.Uint64(hash[8:])
	}
	return s, lines.Err()
}

// sameVRPs checks that each file has the given number of VRPs, and all the same ones.
func sameVRPs(count int, paths ...string) error {
	var first vrpSum
	for i, path := range paths {
		s, err := sumVRPs(path)
		switch {
		case err != nil:
			return err
		case s.count != count:
			return fmt.Errorf("%s has %d VRPs, not %d", path, s.count, count)
		case i == 0:
			first = s
		case s != first:
			return fmt.Errorf("the VRPs in %s and %s differ", paths[0], path)
		}
	}
	return nil
}
