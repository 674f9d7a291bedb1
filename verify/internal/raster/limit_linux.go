package raster

import "golang.org/x/sys/unix"

// rendererMemory is needed beside the size of a page, because the images inside
// a PDF are decoded at whatever size they claim.
const rendererMemory = 1 << 30

// limit bounds a process's memory, and keeps it from leaving its input on the
// disk in a core file. That fails only if the process has ended or is under a
// lower limit, or if a sandbox forbids it, none of which is the input's fault.
func limit(pid int) {
	_ = unix.Prlimit(pid, unix.RLIMIT_AS, &unix.Rlimit{Cur: rendererMemory, Max: rendererMemory}, nil)
	_ = unix.Prlimit(pid, unix.RLIMIT_CORE, &unix.Rlimit{}, nil)
}
