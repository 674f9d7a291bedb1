package rpki

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rsctool/rsctool/rpki/constraints"
	"github.com/rsctool/rsctool/rpki/object"
)

// An Anchor is a trust anchor, as its TAL describes it.
type Anchor struct {
	Name string
	TAL  *object.TAL
	// Constraints, if set, limit the resources that checklists, ROAs, ASPAs and router
	// certificates under this anchor may claim.
	Constraints *constraints.Constraints
}

// BuiltinAnchors returns the anchors of the five regional registries.
func BuiltinAnchors() []Anchor {
	anchors := make([]Anchor, len(builtin))
	for i, b := range builtin {
		tal, err := object.ParseTAL([]byte(b.tal))
		if err != nil {
			panic("rpki: the built-in TAL of " + b.name + ": " + err.Error())
		}
		anchors[i] = Anchor{Name: b.name, TAL: tal}
	}
	return anchors
}

// LoadAnchors reads trust anchors from TAL files. A path that is a folder stands for all
// the files in it that end in .tal. Each anchor is named after its file.
func LoadAnchors(paths ...string) ([]Anchor, error) {
	var anchors []Anchor
	for _, path := range paths {
		files := []string{path}
		if entries, err := os.ReadDir(path); err == nil {
			files = nil
			for _, e := range entries {
				if strings.EqualFold(filepath.Ext(e.Name()), ".tal") && e.Name()[0] != '.' && !e.IsDir() {
					files = append(files, filepath.Join(path, e.Name()))
				}
			}
			if len(files) == 0 {
				return nil, fmt.Errorf("the folder %s has no .tal file", path)
			}
		}
		for _, file := range files {
			a, err := loadAnchor(file)
			if err != nil {
				return nil, err
			}
			anchors = append(anchors, a)
		}
	}
	return anchors, nil
}

// Constrain returns the anchors with constraints read from the folder dir. The anchor
// called NAME gets those in the file NAME.constraints. An anchor with no such file is
// unchanged.
func Constrain(anchors []Anchor, dir string) ([]Anchor, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, fmt.Errorf("reading the constraints: %w", err)
	}
	anchors = slices.Clone(anchors)
	for i, a := range anchors {
		for _, e := range entries {
			if !strings.EqualFold(e.Name(), a.Name+".constraints") {
				continue
			}
			path := filepath.Join(dir, e.Name())
			data, err := readAtMost(path, 16<<20)
			if err != nil {
				return nil, fmt.Errorf("reading the constraints: %w", err)
			}
			bounds, err := constraints.Parse(data)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", path, err)
			}
			anchors[i].Constraints = constraints.Both(anchors[i].Constraints, bounds)
		}
	}
	return anchors, nil
}

func readAtMost(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err == nil && int64(len(data)) > limit {
		err = fmt.Errorf("%s is over the limit of %d bytes", path, limit)
	}
	return data, err
}

func loadAnchor(path string) (Anchor, error) {
	data, err := readAtMost(path, 1<<20)
	if err != nil {
		return Anchor{}, fmt.Errorf("reading the TAL: %w", err)
	}
	tal, err := object.ParseTAL(data)
	if err != nil {
		return Anchor{}, fmt.Errorf("%s: %w", path, err)
	}
	return Anchor{Name: strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), TAL: tal}, nil
}

// distinctAnchors merges anchors that have one key, and numbers those that
// have one name.
func distinctAnchors(anchors []Anchor) ([]Anchor, error) {
	var out []Anchor
	for _, a := range anchors {
		if a.TAL == nil || len(a.TAL.URIs) == 0 {
			return nil, fmt.Errorf("the trust anchor %q has no TAL", a.Name)
		}
		if i := slices.IndexFunc(out, func(b Anchor) bool { return b.TAL.Key.ID == a.TAL.Key.ID }); i >= 0 {
			more := slices.DeleteFunc(slices.Clone(a.TAL.URIs), func(u string) bool { return slices.Contains(out[i].TAL.URIs, u) })
			out[i].TAL = &object.TAL{URIs: slices.Concat(out[i].TAL.URIs, more), Key: a.TAL.Key}
			out[i].Constraints = constraints.Both(out[i].Constraints, a.Constraints)
			continue
		}
		for n, name := 2, a.Name; slices.ContainsFunc(out, func(b Anchor) bool { return b.Name == a.Name }); n++ {
			a.Name = fmt.Sprintf("%s-%d", name, n)
		}
		out = append(out, a)
	}
	if len(out) == 0 {
		return nil, errors.New("there is no trust anchor")
	}
	return out, nil
}
