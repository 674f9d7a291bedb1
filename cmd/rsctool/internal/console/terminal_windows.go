package console

import (
	"os"

	"golang.org/x/sys/windows"
)

// EnableEscapes has the classic console act on escape sequences, which it would
// otherwise print. It reports false if a standard stream is a console that cannot.
func EnableEscapes() bool {
	for _, stream := range []*os.File{os.Stdout, os.Stderr} {
		var mode uint32
		handle := windows.Handle(stream.Fd())
		if windows.GetConsoleMode(handle, &mode) != nil {
			continue // a file or a pipe
		}
		if windows.SetConsoleMode(handle, mode|windows.ENABLE_PROCESSED_OUTPUT|windows.ENABLE_VIRTUAL_TERMINAL_PROCESSING) != nil {
			return false
		}
	}
	return true
}
