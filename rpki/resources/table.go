package resources

import (
	"fmt"
	"slices"
	"strings"
)

// A table reads rows of cells, of which some may be remarks. A list with no
// remarks is a table too.
type table struct {
	delimiters string
	header     []label // nil if there is none

	// Without a label to say so, a column is one of remarks only if no row has a
	// resource in it.
	hasResources map[int]bool
	firstRemark  map[int]error
}

const anyDelimiter = "\t;|,"

// tableUnder returns the table below a line, which is its header if it has
// several cells.
func tableUnder(line string) *table {
	t := &table{delimiters: anyDelimiter, hasResources: map[int]bool{}, firstRemark: map[int]error{}}
	for _, delimiter := range strings.Split(anyDelimiter, "") {
		names := splitCells(line, delimiter)
		if filled := slices.DeleteFunc(slices.Clone(names), isBlank); len(filled) > 1 {
			t.delimiters = delimiter
			for _, name := range names {
				t.header = append(t.header, labelOf(name))
			}
			break
		}
	}
	return t
}

// isLabelled reports whether the header says where the resources are.
func (t *table) isLabelled() bool { return slices.ContainsFunc(t.header, label.namesResources) }

func isBlank(cell string) bool { return len(wordsOf(cell)) == 0 }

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

// read returns the resources of a row, and whether it also has remarks.
func (t *table) read(line string) (items []item, remarks bool, err error) {
	cells := splitCells(line, t.delimiters)
	// Across tabs, a range or a prefix may run through several cells.
	items, asList := parseItems(line)
	if asList == nil && t.header == nil {
		for i, cell := range cells {
			t.hasResources[i] = t.hasResources[i] || !isBlank(cell)
		}
		return items, false, nil
	}
	items = nil
	var between, figures bool // a remark follows the last item; a remark has digits
	for i, cell := range cells {
		found, remark, err := t.readCell(i, cell)
		if err != nil {
			return nil, false, err
		}
		if len(found) > 0 && between && t.header == nil && len(items) > 0 && items[len(items)-1].family == found[0].family {
			return nil, false, asList // the word may be "to" or "except"
		}
		between = remark || between && len(found) == 0
		items, remarks, figures = append(items, found...), remarks || remark, figures || remark && !isProse(cell)
	}
	if i := slices.IndexFunc(items, item.isAddress); i >= 0 && figures && !slices.ContainsFunc(items, item.isNetmask) {
		return nil, false, fmt.Errorf("a number on the line may be the length or the size of %s: write a prefix, or %s for the one address", items[i].text, items[i].set())
	}
	if len(items) == 0 && remarks {
		return nil, false, notAResource(strings.TrimSpace(line))
	}
	return items, remarks, nil
}

func (t *table) readCell(column int, cell string) (items []item, remark bool, err error) {
	var l label
	if column < len(t.header) {
		l = t.header[column]
	}
	items, err = parseItems(cell)
	switch {
	case err == nil && len(items) == 0:
		return nil, false, nil
	case l.namesResources():
		return labelled(items, l), false, err
	case t.isLabelled():
		if column >= len(t.header) && !isProse(cell) || !isRemark(cell, l) {
			return nil, false, mayBeResource(cell)
		}
		return nil, true, nil
	case err == nil:
		if t.header != nil && slices.ContainsFunc(items, item.isNumber) {
			return nil, false, mayBeResource(cell)
		}
		t.hasResources[column] = true
		return items, false, nil
	case !isProse(cell):
		return nil, false, err
	}
	if t.firstRemark[column] == nil {
		t.firstRemark[column] = err
	}
	return nil, true, nil
}

// labelled settles what bare numbers are, if the label does.
func labelled(items []item, l label) []item {
	for i := range items {
		items[i].namedAS = l == labelAS
	}
	return items
}

func mayBeResource(text string) error {
	return fmt.Errorf("%.60q may be a resource or only a remark: give it a line of its own, with AS before an AS number, or delete it", strings.TrimSpace(text))
}

// checkColumns refuses a word in a column of resources.
func (t *table) checkColumns() error {
	first := -1
	for column := range t.firstRemark {
		if t.hasResources[column] && (first < 0 || column < first) {
			first = column
		}
	}
	return t.firstRemark[first]
}
