package codes

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/rsctool/rsctool/rpki/object"
)

// maxSaveName leaves room, within the usual 255 bytes, for a temporary suffix.
const maxSaveName = 200

// SaveNames returns a name for each file under which it can be saved in one
// folder on any system. That is its entry's name. It is the content's hash if
// the entry is unnamed, if the name is not that of an ordinary file everywhere,
// or if it differs only by case from an earlier one.
func SaveNames(files []File) []string {
	names, taken := make([]string, len(files)), map[string]bool{}
	claim := func(i int, name string) {
		if folded := strings.ToLower(name); !taken[folded] {
			names[i], taken[folded] = name, true
		}
	}
	for i, f := range files {
		if isOrdinaryName(f.Entry.Name) {
			claim(i, f.Entry.Name)
		}
	}
	for i, f := range files {
		if names[i] != "" {
			continue
		}
		hash := object.Hash(sha256.Sum256(f.Content)).String()
		claim(i, hash)
		for n := 2; names[i] == ""; n++ {
			claim(i, fmt.Sprintf("%s-%d", hash, n))
		}
	}
	return names
}

// isOrdinaryName refuses paths, hidden files (which programs read as settings),
// names that read as flags, and what Windows would trim or take for a device.
func isOrdinaryName(name string) bool {
	if !object.IsPortableName(name) || len(name) > maxSaveName ||
		name[0] == '.' || name[0] == '-' || strings.HasSuffix(name, ".") {
		return false
	}
	stem, _, _ := strings.Cut(strings.ToUpper(name), ".")
	isPort := len(stem) == 4 && (stem[:3] == "COM" || stem[:3] == "LPT") && stem[3] >= '0' && stem[3] <= '9'
	return !isPort && !slices.Contains([]string{"CON", "PRN", "AUX", "NUL"}, stem)
}
