//go:build unix

package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/rsctool/rsctool/rpki/lab"
)

// addresses are where a tree's URIs point.
type addresses struct{ HTTPS, Rsync string }

const anyLoopbackPort = "127.0.0.1:0"

func freeAddresses() (addresses, error) {
	https, err := net.Listen("tcp", anyLoopbackPort)
	if err != nil {
		return addresses{}, err
	}
	rsync, err := freeAddress()
	return addresses{https.Addr().String(), rsync}, errors.Join(err, https.Close())
}

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", anyLoopbackPort)
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

// A daemon is a running rsync server.
type daemon struct{ *exec.Cmd }

func startDaemon(scratch, address string, modules []lab.Module) (daemon, error) {
	conf := "use chroot = no\nreverse lookup = no\nlog file = " + filepath.Join(scratch, "rsyncd.log") + "\n"
	if os.Getuid() == 0 {
		conf += "uid = 0\ngid = 0\n"
	}
	for _, m := range modules {
		conf += fmt.Sprintf("[%s]\npath = %s\n", m.Name, m.Dir)
	}
	confFile := filepath.Join(scratch, "daemon.conf")
	if err := os.WriteFile(confFile, []byte(conf), 0o644); err != nil {
		return daemon{}, err
	}
	host, port, _ := net.SplitHostPort(address)
	// With the default backlog of 5, parallel fetches lose a second to a repeated SYN.
	d := daemon{exec.Command("rsync", "--daemon", "--no-detach", "--address", host, "--port", port,
		"--config", confFile, "--dparam", "listenbacklog=128")}
	if err := d.Start(); err != nil {
		return daemon{}, err
	}
	for range 200 {
		if conn, err := net.Dial("tcp", address); err == nil {
			return d, conn.Close()
		}
		time.Sleep(50 * time.Millisecond)
	}
	return daemon{}, errors.Join(errors.New("the rsync daemon did not start"), d.Close())
}

func (d daemon) Close() error {
	err := d.Process.Kill()
	_ = d.Wait() // it reports the kill
	return err
}
