package resources

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

const anyDelimiter = "\t;|,"

// splitCells splits at each delimiter that is not between double quotes.
func splitCells(line, delimiters string) (cells []string) {
	start, quoted := 0, false
	for i, r := range line {
		if r == '"' {
			quoted = !quoted
		} else if !quoted && strings.ContainsRune(delimiters, r) {
			cells, start = append(cells, line[start:i]), i+1
		}
	}
	return append(cells, line[start:])
}

// splitAligned splits at runs of two spaces or more, but not those around the
// dash of a range. starts tells how many characters precede each cell.
func splitAligned(line string) (cells []string, starts []int) {
	text := []rune(line)
	start, end := -1, 0 // of the cell so far
	for i, r := range text {
		if r == ' ' || r == '\u00a0' {
			continue
		}
		if start >= 0 && i-end >= 2 && plainRune(r) != '-' && plainRune(text[end-1]) != '-' {
			cells, start = append(cells, string(text[start:end])), -1
		}
		if start < 0 {
			start, starts = i, append(starts, i)
		}
		end = i + 1
	}
	if start >= 0 {
		cells = append(cells, string(text[start:end]))
	}
	return cells, starts
}

// splitUnder splits a row below a header whose names begin at columns. Spaces do
// not mark an empty cell, so a row with one must line up with the header.
func splitUnder(columns []int, line string) ([]string, error) {
	cells, starts := splitAligned(line)
	placed := make([]string, len(columns))
	for i, start := range starts {
		column, found := slices.BinarySearch(columns, start)
		overruns := column+1 < len(columns) && start+utf8.RuneCountInString(cells[i]) > columns[column+1]
		if found && !overruns {
			placed[column] = cells[i]
		} else if len(cells) == len(columns) {
			return cells, nil
		} else {
			return nil, fmt.Errorf("%.60q is not under one of the header's names: line it up, or separate the cells with commas", cells[i])
		}
	}
	return placed, nil
}
