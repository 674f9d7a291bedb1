package main

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"
)

// startServe runs "rsctool serve" on a free port, and returns the URL that it
// logs. terminate sends SIGTERM, wants the exit code 0, and returns the log.
func startServe(t *testing.T, sh *shell, args ...string) (url string, terminate func() string) {
	t.Helper()
	cmd := sh.command(append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...)
	stderr, err := cmd.StderrPipe()
	if err = errors.Join(err, cmd.Start()); err != nil {
		t.Fatal(err)
	}
	watchdog := time.AfterFunc(2*time.Minute, func() { _ = cmd.Process.Kill() })
	t.Cleanup(func() {
		if watchdog.Stop(); cmd.ProcessState == nil {
			_, _ = cmd.Process.Kill(), cmd.Wait()
		}
	})
	log := bufio.NewReader(stderr)
	var start string
	for url == "" {
		line, err := log.ReadString('\n')
		if start += line; err != nil {
			t.Fatalf("serve logged no address: %s", start)
		}
		url = regexp.MustCompile(`https?://127\.0\.0\.1:[1-9]\d*`).FindString(line)
	}
	return url, func() string {
		signalled := cmd.Process.Signal(syscall.SIGTERM)
		rest, err := io.ReadAll(log)
		if err = errors.Join(signalled, err, cmd.Wait()); err != nil {
			t.Fatalf("after SIGTERM: %v\n%s%s", err, start, rest)
		}
		return start + string(rest)
	}
}

func askServe(t *testing.T, client *http.Client, r *http.Request) (status int, body []byte) {
	t.Helper()
	response, err := client.Do(r)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if body, err = io.ReadAll(response.Body); err != nil {
		t.Fatal(err)
	}
	return response.StatusCode, body
}

// postFile posts a form of one file.
func postFile(t *testing.T, url, field, path string) (status int, body []byte) {
	t.Helper()
	var encoded bytes.Buffer
	form := multipart.NewWriter(&encoded)
	content, readErr := os.ReadFile(path)
	part, err := form.CreateFormFile(field, filepath.Base(path))
	if err == nil {
		_, err = part.Write(content)
	}
	if err := errors.Join(readErr, err, form.Close()); err != nil {
		t.Fatal(err)
	}
	r, err := http.NewRequest(http.MethodPost, url, &encoded)
	if err != nil {
		t.Fatal(err)
	}
	r.Header.Set("Content-Type", form.FormDataContentType())
	return askServe(t, &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}, r)
}
