package main

import (
	"context"
	"os"
	"path/filepath"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki"
)

type cacheCmd struct {
	Cache string `env:"RSCTOOL_CACHE" placeholder:"DIR" help:"The cache folder. Default: rsctool in the user's cache folder."`
	JSON  bool   `name:"json" env:"RSCTOOL_JSON" help:"Print the result as JSON."`

	Show  cacheShowCmd  `cmd:"" default:"1" aliases:"status" help:"Show what the cache holds. The default."`
	Clear cacheClearCmd `cmd:"" help:"Delete the cache, and with it the memory of which manifests were seen."`
}

type cacheShowCmd struct{}

func (cacheShowCmd) Run(ctx context.Context, con *console.Console, flags *cacheCmd) error {
	state, err := rpki.InspectCache(ctx, flags.Cache)
	switch {
	case err != nil:
		return err
	case flags.JSON:
		return con.JSON(state)
	case state.Format == 0:
		con.Line("There is no cache yet at %s.", state.Path)
		return nil
	}
	con.Line("%s", state.Path)
	con.Row("Format", "%d", state.Format)
	con.Row("Size", "%.1f MB", float64(state.Bytes)/1e6)
	con.Row("Objects", "%d", state.Objects)
	con.Row("CAs", "%d with a last complete set", state.CAs)
	for _, r := range state.Repositories {
		con.Row("Repository", "%s, fetched %s", r.URI, console.Ago(r.FetchedAt))
	}
	return nil
}

type cacheClearCmd struct{}

func (cacheClearCmd) Run(ctx context.Context, con *console.Console, flags *cacheCmd) error {
	if err := rpki.ClearCache(ctx, flags.Cache); err != nil {
		return err
	}
	if err := os.RemoveAll(filepath.Join(cacheDir(flags.Cache), pdfReaderFolder)); err != nil {
		return err
	}
	con.Note("The cache is empty.")
	if flags.JSON {
		return cacheShowCmd{}.Run(ctx, con, flags)
	}
	return nil
}
