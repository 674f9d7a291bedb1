package main

import (
	"context"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
)

// pdfReaderFolder is the part of the cache folder that package intake fills.
const pdfReaderFolder = "pdf-reader"

// cacheDir returns the folder that --cache means, or "" if it was left out and
// this user has no default.
func cacheDir(flag string) string {
	if flag == "" {
		flag, _ = rpki.DefaultCacheDir()
	}
	return flag
}

// readUpload is [intake.Read] for a command, with the value of its --cache.
func readUpload(ctx context.Context, con *console.Console, cache string, upload intake.Upload) (verify.Request, error) {
	upload.CacheDir = cacheDir(cache)
	if con.ErrIsTerminal {
		upload.OnSlowStart = func() {
			con.Note("Compiling the PDF reader. That takes a few seconds, and only once if the cache folder can keep it.")
		}
	}
	return intake.Read(ctx, upload)
}
