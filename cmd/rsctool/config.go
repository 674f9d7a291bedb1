package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki/plaintext"
)

// settings returns the environment variables of the RPKI flags.
func settings() (variables []string) {
	for field := range reflect.TypeFor[rpkiFlags]().Fields() {
		variables = append(variables, field.Tag.Get("env"))
	}
	return variables
}

// dropEmptySettings makes a variable that is set to nothing count as unset.
func dropEmptySettings() (err error) {
	for _, variable := range settings() {
		if value, set := os.LookupEnv(variable); set && value == "" {
			err = errors.Join(err, os.Unsetenv(variable))
		}
	}
	return err
}

// refuseDemandsInEnvironment stops a command that gives verdicts if a variable
// is named after a demand. None is read from there, so the verdict would pass
// for more than it is. An empty one counts: a script meant to fill it.
func refuseDemandsInEnvironment(command *kong.Node) error {
	if command == nil || command.Parent.Parent != nil || !slices.Contains([]string{"verify", "recheck", "serve"}, command.Name) {
		return nil
	}
	for _, flag := range []string{"require-resources", "require-all", "require-roa", "max-age", "challenge"} {
		variable := "RSCTOOL_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
		if _, set := os.LookupEnv(variable); set {
			return fmt.Errorf("%s is set, but a demand is never read from the environment: unset it, "+
				"and give --%s to rsctool verify, or %[2]s in each request to the server", variable, flag)
		}
	}
	return nil
}

// maxSettingsFile bounds the config file, and those of certificates and keys for TLS.
const maxSettingsFile = 4 << 20

// readSettingsFile takes "-" for a file's name, since standard input is left to
// what the command works on.
func readSettingsFile(path string) ([]byte, error) {
	if path == console.Stdio {
		path = "." + string(filepath.Separator) + path
	}
	return new(console.Console).Read(path, maxSettingsFile)
}

// configResolver gives an RPKI flag its value from the config file, if neither
// the command line nor the environment has.
func configResolver() kong.Resolver {
	var file kong.Resolver
	variables := settings()
	return kong.ResolverFunc(func(parsed *kong.Context, parent *kong.Path, flag *kong.Flag) (_ any, err error) {
		if len(flag.Envs) == 0 || !slices.Contains(variables, flag.Envs[0]) {
			return nil, nil
		}
		if file == nil {
			i := slices.IndexFunc(parsed.Model.Flags, func(f *kong.Flag) bool { return f.Name == "config" })
			path, _ := parsed.FlagValue(parsed.Model.Flags[i]).(string)
			if file, err = loadConfig(path); err != nil {
				return nil, configError{err}
			}
		}
		if _, set := os.LookupEnv(flag.Envs[0]); set {
			return nil, nil
		}
		return file.Resolve(parsed, parent, flag)
	})
}

// A configError is about the file, not the flag that Kong was resolving.
type configError struct{ error }

// loadConfig reads the named file, or else the default one if that exists.
func loadConfig(path string) (kong.Resolver, error) {
	named := path != ""
	if dir, err := os.UserConfigDir(); !named && err == nil {
		path = filepath.Join(dir, "rsctool", "config.json")
	}
	data, err := readSettingsFile(path)
	if err != nil && (named || !errors.Is(err, fs.ErrNotExist)) {
		return nil, fmt.Errorf("reading the config file: %w", err)
	}
	text := strings.TrimSpace(plaintext.Decode(data))
	if text == "" {
		return kong.ResolverFunc(func(*kong.Context, *kong.Path, *kong.Flag) (any, error) { return nil, nil }), nil
	}
	normal, err := normalConfig(text, filepath.Dir(path))
	if err != nil {
		return nil, fmt.Errorf("the config file %s: %w", path, err)
	}
	return kong.JSON(bytes.NewReader(normal))
}

// normalConfig spells the keys as Kong's resolver wants them, and makes paths
// relative to the file. It refuses an unknown key: a misspelt "tal" would
// otherwise leave the wrong anchors trusted.
func normalConfig(text, dir string) ([]byte, error) {
	var given map[string]json.RawMessage
	if err := json.Unmarshal([]byte(text), &given); err != nil {
		return nil, fmt.Errorf(`it must be a JSON object such as {"refresh": "5m"}: %w`, err)
	}
	normal := map[string]json.RawMessage{}
	for key, value := range given {
		name := strings.ReplaceAll(strings.ToLower(key), "-", "_")
		if !slices.Contains(settings(), "RSCTOOL_"+strings.ToUpper(name)) {
			return nil, fmt.Errorf("%q is none of the RPKI flags, which rsctool help rpki lists", key)
		}
		if slices.Contains([]string{"tal", "cache", "mirror", "tls_ca", "constraints"}, name) {
			var err error
			if value, err = relativeTo(dir, value, name == "tal"); err != nil {
				return nil, fmt.Errorf("%q %w", key, err)
			}
		}
		normal[name] = value
	}
	return json.Marshal(normal)
}

func relativeTo(dir string, value json.RawMessage, several bool) (json.RawMessage, error) {
	paths := []string{""}
	if json.Unmarshal(value, &paths[0]) != nil && (!several || json.Unmarshal(value, &paths) != nil) || len(paths) == 0 || slices.Contains(paths, "") {
		return nil, errors.New("must be a path")
	}
	for i, path := range paths {
		if strings.HasPrefix(path, "~/") {
			paths[i] = kong.ExpandPath(path)
		} else if !filepath.IsAbs(path) {
			paths[i] = filepath.Join(dir, path)
		}
	}
	if several {
		return json.Marshal(paths)
	}
	return json.Marshal(paths[0])
}
