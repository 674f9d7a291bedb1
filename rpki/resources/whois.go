package resources

import (
	"cmp"
	"slices"
	"strings"
)

// A whois reads "name: value" lines.
type whois struct {
	begun    bool // an attribute has named resources
	inRemark bool // the last line was passed over, and an indented one continues it
	recent   List // the last few resources

	// An attribute with a number may give the length of a bare address.
	address *item
	figures bool
}

// read reports whether the line is an attribute, or more of one that was passed
// over, and returns its resources.
func (w *whois) read(line string) (items []item, isAttribute bool, err error) {
	name, value, named := cutAttribute(line)
	kind, continued := labelOf(name), w.inRemark && !named && !isBlank(line) && strings.ContainsAny(line[:1], " \t+")
	items, err = parseItems(value)
	isPostal := w.begun && strings.EqualFold(name, "address") && err != nil
	w.inRemark = false
	switch {
	case continued:
		name, value = "", line
	case !named:
		return nil, false, nil
	case kind.namesResources() && !isPostal && (hasDigit(value) || isBlank(value)):
		if kind == labelAddresses && slices.ContainsFunc(items, item.isNumber) || slices.ContainsFunc(wordsOf(name), isEndWord) {
			err = mayBeResource(line)
		}
		w.remember(items)
		return items, true, cmp.Or(refuseGroupedDigits(value), err, w.refuseBareAddress())
	case !w.begun || kind.namesResources() && !isPostal:
		return nil, false, nil
	}
	kind = labelRemark
	if slices.Contains([]string{"postalcode", "phone", "fax-no"}, strings.ToLower(name)) {
		kind = labelFigure
	}
	if !isRemark(value, kind) && !w.repeats(name, value) {
		return nil, true, mayBeResource(line)
	}
	w.inRemark, w.figures = true, w.figures || !isProse(value)
	return nil, true, w.refuseBareAddress()
}

func (w *whois) remember(items []item) {
	const kept = 16
	w.begun = true
	for i, it := range items {
		w.recent = append(w.recent[max(0, len(w.recent)-kept):], it.set())
		if it.isAddress() && !slices.ContainsFunc(items[i:min(i+2, len(items))], item.isNetmask) {
			w.address = &it
		}
	}
}

func (w *whois) refuseBareAddress() error {
	if w.address == nil || !w.figures {
		return nil
	}
	return mayHaveLength(*w.address)
}

// repeats reports whether a value is a handle or a link, such as AS64500-MNT,
// that is made from a resource just read. To pass over it loses nothing.
func (w *whois) repeats(name, value string) bool {
	if !slices.Contains([]string{"ref", "ashandle", "asname", "as-name", "netname", "mnt-by", "mnt-lower", "mnt-routes"}, strings.ToLower(name)) {
		return false
	}
	value = strings.TrimSpace(value)
	if strings.ContainsAny(value, " ,") {
		return false
	}
	for part := range strings.FieldsFuncSeq(value, func(r rune) bool { return r == '/' || r == '-' }) {
		if it, err := parseItem(part); looksLikeResource(part) && hasDigit(part) && (err != nil || !w.recent.Set().Contains(it.set())) {
			return false
		}
	}
	return true
}

// cutAttribute splits "name: value".
func cutAttribute(line string) (name, value string, ok bool) {
	name, value, ok = strings.Cut(strings.TrimSpace(line), ":")
	isHex := strings.Trim(name, "0123456789abcdefABCDEF") == ""
	return name, value, ok && !isHex && !strings.ContainsAny(name, anyDelimiter) && (labelOf(name).namesResources() || isProse(name))
}
