package main

import (
	"io"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestASlowFetchShowsItsNameAndItsBytesOnATerminal(t *testing.T) {
	for _, args := range [][]string{{"verify", "proof.sig"}, {"sync"}} {
		t.Run(args[0], func(t *testing.T) {
			t.Parallel()
			sh, l := signedInLab(t)
			shown := make(chan struct{})
			l.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
				if strings.HasPrefix(r.URL.Path, "/holder/") && strings.HasSuffix(r.URL.Path, "snapshot.xml") {
					<-shown
				} else if r.URL.Path == "/holder/notification.xml" {
					content, _ := os.ReadFile(l.Dir() + "/https" + r.URL.Path)
					_, _ = w.Write([]byte(strings.Replace(string(content), "<snapshot", strings.Repeat(" ", 60_000)+"<snapshot", 1)))
					return
				}
				next.ServeHTTP(w, r)
			})
			screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY|syscall.O_NONBLOCK, 0)
			sh.must(err)
			defer screen.Close()
			raw, err := screen.SyscallConn()
			sh.must(err)
			var number int
			sh.must(raw.Control(func(fd uintptr) {
				sh.must(unix.IoctlSetPointerInt(int(fd), unix.TIOCSPTLCK, 0))
				sh.must(unix.IoctlSetWinsize(int(fd), unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 100}))
				number, err = unix.IoctlGetInt(int(fd), unix.TIOCGPTN)
				sh.must(err)
			}))
			terminal, err := os.OpenFile("/dev/pts/"+strconv.Itoa(number), os.O_RDWR|syscall.O_NOCTTY, 0)
			sh.must(err)
			defer terminal.Close()

			cmd := sh.command(args...)
			cmd.Stderr = terminal
			sh.must(cmd.Start())
			sh.must(screen.SetReadDeadline(time.Now().Add(25 * time.Second)))
			line := regexp.MustCompile(`Fetching https://127\.0\.0\.1:\d+/holder/notification\.xml: 0\.1 MB`)
			for seen, chunk := "", make([]byte, 4096); !line.MatchString(seen); {
				n, err := screen.Read(chunk)
				if seen += string(chunk[:n]); err != nil {
					t.Errorf("%v; the terminal shows %q", err, seen)
					break
				}
			}
			close(shown)
			go func() { _, _ = io.Copy(io.Discard, screen) }()
			sh.must(cmd.Wait())
		})
	}
}
