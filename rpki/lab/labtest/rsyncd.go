package labtest

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// A Module is a folder that the daemon serves as rsync://127.0.0.1:PORT/Name/.
type Module struct{ Name, Dir string }

// A Daemon is a running rsync daemon.
type Daemon struct {
	logFile string
	stop    func()
}

// FreePort returns a loopback TCP port on which nothing listens at present.
func FreePort(t testing.TB) int {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	port := listener.Addr().(*net.TCPAddr).Port
	if err := listener.Close(); err != nil {
		t.Fatal(err)
	}
	return port
}

// Rsyncd starts the system's rsync as a daemon on 127.0.0.1 and returns once it
// answers. It runs as the test's own user and ends with the test.
func Rsyncd(t testing.TB, port int, modules ...Module) *Daemon {
	t.Helper()
	return RsyncdWith(t, port, DaemonOptions{}, modules...)
}

// DaemonOptions are the options of [RsyncdWith].
type DaemonOptions struct {
	// Protocol, if not zero, is the newest protocol version that the daemon speaks.
	Protocol int
	// Settings are further global lines of rsyncd.conf, such as "timeout = 1".
	Settings []string
}

// RsyncdWith is [Rsyncd] with options.
func RsyncdWith(t testing.TB, port int, options DaemonOptions, modules ...Module) *Daemon {
	t.Helper()
	program := Program(t, "rsync")
	dir := t.TempDir()
	d := &Daemon{logFile: filepath.Join(dir, "rsyncd.log")}
	config := filepath.Join(dir, "rsyncd.conf")
	if err := os.WriteFile(config, rsyncdConfig(t, d.logFile, options.Settings, modules), 0o600); err != nil {
		t.Fatal(err)
	}

	cmd := exec.Command(program, "--daemon", "--no-detach", "--address=127.0.0.1",
		"--port="+strconv.Itoa(port), "--config="+config)
	if options.Protocol != 0 {
		cmd.Args = append(cmd.Args, "--protocol="+strconv.Itoa(options.Protocol))
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		_ = cmd.Wait() // it ends by being killed, and the log explains any other end
	}()
	d.stop = sync.OnceFunc(func() {
		_ = cmd.Process.Kill() // fails only when it has ended already
		<-exited
	})
	t.Cleanup(d.Stop)

	address := net.JoinHostPort("127.0.0.1", strconv.Itoa(port))
	deadline := time.After(20 * time.Second)
	for !greets(address) {
		select {
		case <-exited:
			t.Fatalf("the rsync daemon ended at once (%v):\n%s", cmd.ProcessState, d.Log())
		case <-deadline:
			t.Fatalf("the rsync daemon does not answer on %s:\n%s", address, d.Log())
		case <-time.After(2 * time.Millisecond):
		}
	}
	return d
}

func rsyncdConfig(t testing.TB, logFile string, settings []string, modules []Module) []byte {
	t.Helper()
	config := fmt.Appendf(nil, "use chroot = no\nread only = yes\nreverse lookup = no\n"+
		"transfer logging = yes\nlog format = %%o %%m/%%f\nlog file = %s\n", logFile)
	if os.Geteuid() == 0 {
		// Left to itself it would become nobody, who cannot read a test's folders.
		config = fmt.Appendf(config, "uid = 0\ngid = %d\n", os.Getegid())
	}
	for _, setting := range settings {
		config = fmt.Appendln(config, setting)
	}
	for _, m := range modules {
		dir, err := filepath.Abs(m.Dir)
		if err != nil {
			t.Fatal(err)
		}
		config = fmt.Appendf(config, "[%s]\npath = %s\n", m.Name, strings.ReplaceAll(dir, "%", "%%"))
	}
	return config
}

func greets(address string) bool {
	conn, err := net.DialTimeout("tcp", address, time.Second)
	if err != nil {
		return false
	}
	defer func() { _ = conn.Close() }()
	if err := conn.SetDeadline(time.Now().Add(time.Second)); err != nil {
		return false
	}
	line, err := bufio.NewReader(conn).ReadString('\n')
	return err == nil && strings.HasPrefix(line, "@RSYNCD:")
}

// Stop ends the daemon and frees its port. It may be called more than once.
func (d *Daemon) Stop() { d.stop() }

// Log returns the daemon's log so far. Each request adds a line with "rsync on
// MODULE/PATH", and each file that is sent adds a line with "send MODULE/PATH".
func (d *Daemon) Log() string {
	data, err := os.ReadFile(d.logFile)
	if err != nil {
		return err.Error()
	}
	return string(data)
}
