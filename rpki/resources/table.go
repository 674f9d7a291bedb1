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
	columns    []int   // where the header's names begin, if only spaces part them
	title      []label // of each word in a heading that is no header

	// Without a label to say so, a column is one of remarks only if no row has a
	// resource in it.
	hasResources map[int]bool
	firstRemark  map[int]error
}

// tableUnder returns the table below a line, which is its header if it has
// several cells.
func tableUnder(line string) *table {
	t := &table{delimiters: anyDelimiter, hasResources: map[int]bool{}, firstRemark: map[int]error{}}
	for _, delimiter := range strings.Split(anyDelimiter, "") {
		names := splitCells(line, delimiter)
		if filled := slices.DeleteFunc(slices.Clone(names), isBlank); len(filled) > 1 {
			t.delimiters, t.header = delimiter, labelsOf(names)
			return t
		}
	}
	if names, starts := splitAligned(line); len(names) > 1 {
		t.header, t.columns = labelsOf(names), starts
	} else {
		t.title = labelsOf(strings.Fields(line))
	}
	return t
}

func labelsOf(names []string) (labels []label) {
	for _, name := range names {
		labels = append(labels, labelOf(name))
	}
	return labels
}

// isLabelled reports whether the header says where the resources are.
func (t *table) isLabelled() bool { return slices.ContainsFunc(t.header, label.namesResources) }

func isBlank(cell string) bool { return len(wordsOf(cell)) == 0 }

// split returns a row's cells. It is loose if only spaces part some of them, and
// no header says what they are.
func (t *table) split(line string) (cells []string, loose bool, err error) {
	if t.columns != nil {
		cells, err = splitUnder(t.columns, line)
		return cells, false, err
	} else if t.header != nil {
		return splitCells(line, t.delimiters), false, nil
	}
	for _, cell := range splitCells(line, t.delimiters) {
		if parts, _ := splitAligned(cell); len(parts) > 1 {
			cells, loose = append(cells, parts...), true
		} else {
			cells = append(cells, cell)
		}
	}
	return cells, loose, nil
}

// refuseUnderTitle refuses a number that may stand under a word of the title, as
// a VLAN's does under "Prefix VLAN".
func (t *table) refuseUnderTitle(line string, items []item) error {
	if len(items) < 2 || len(items) != len(t.title) || strings.ContainsAny(line, ",;|") || !slices.Contains(t.title, labelAddresses) {
		return nil
	}
	for i, it := range items {
		if it.isNumber() && t.title[i] < labelAS {
			return mayBeResource(it.text)
		}
	}
	return nil
}

// read returns the resources of a row, and whether it also has remarks.
func (t *table) read(line string) (items []item, remarks bool, err error) {
	cells, loose, err := t.split(line)
	if err != nil {
		return nil, false, err
	}
	// Across tabs, a range or a prefix may run through several cells.
	items, asList := parseItems(line)
	if asList == nil && t.header == nil {
		for i, cell := range cells {
			t.hasResources[i] = t.hasResources[i] || !isBlank(cell)
		}
		return items, false, t.refuseUnderTitle(line, items)
	}
	items = nil
	var between, figures bool // a remark follows the last item; a remark has digits
	for i, cell := range cells {
		found, remark, err := t.readCell(i, cell)
		if remark {
			err = refuseQualifier(cell)
		}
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
		return nil, false, mayHaveLength(items[i])
	}
	// A routing table looks like this, with its next hops and metrics.
	for i, it := range items {
		if loose && (it.isNumber() || it.isAddress() && !slices.ContainsFunc(items[i:min(i+2, len(items))], item.isNetmask)) {
			return nil, false, mayBeResource(it.text)
		}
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
		items[i].column = l
	}
	return items
}

func mayBeResource(text string) error {
	return fmt.Errorf("%.60q may be a resource or only a remark: give it a line of its own, with AS before an AS number, or delete it", strings.TrimSpace(text))
}

func mayHaveLength(address item) error {
	return fmt.Errorf("a number nearby may be the length or the size of %s: write a prefix, or %s for the one address", address.text, address.set())
}

// refuseQualifier refuses a heading or a remark that may turn the resources
// beside it into others, or into those that are not meant.
func refuseQualifier(text string) error {
	for _, word := range wordsOf(text) {
		switch word {
		case "deny", "denied", "reject", "except", "exclude", "excluded", "excluding", "orlonger", "upto":
			return fmt.Errorf("%.60q may change what the resources near it mean: list only those that are meant", strings.TrimSpace(text))
		}
	}
	return nil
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
