package resources

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/rsctool/rsctool/rpki/plaintext"
)

// readArray reads a JSON array as one row.
func readArray(text string) (List, error) {
	var values []json.RawMessage
	if err := json.Unmarshal([]byte(text), &values); err != nil {
		return nil, fmt.Errorf(`a list that begins with [ must be a JSON array, such as ["192.0.2.0/24", "AS64500"]: %w`, err)
	}
	var r row
	for _, value := range values {
		var element string
		if value[0] != '"' || json.Unmarshal(value, &element) != nil {
			element = string(value)
		}
		items, err := parseItems(element)
		if err := cmp.Or(refuseGroupedDigits(element), err); err != nil {
			return nil, err
		}
		r.items = append(r.items, items...)
	}
	return r.resolve()
}

// A layout is what the lines so far have shown of how a list is laid out.
type layout struct {
	table  *table
	router router
	whois  whois
	out    List
	rows   int // lines with resources

	heading error // why the first line that was passed over is no resource
	remark  error // the same for the first row with remarks
	paired  bool

	previous []item // the last row
	bullet   string // and its bullet
}

func readLines(text string) (List, error) {
	l := layout{table: tableUnder("")}
	lines := plaintext.Lines(text)
	for i, line := range lines {
		if err := l.addLine(line); err != nil {
			if len(lines) > 1 {
				err = fmt.Errorf("line %d: %w", i+1, err)
			}
			return nil, err
		}
	}
	err := l.table.checkColumns()
	if l.rows == 0 {
		err = l.heading
	} else if l.rows == 1 && l.heading == nil {
		err = l.remark // one line is no table, so its word is a slip
	}
	if err != nil {
		return nil, err
	}
	return l.out, nil
}

func (l *layout) addLine(line string) error {
	line, comment, _ := strings.Cut(line, "#")
	if code := spreadsheetError(comment); code != "" {
		return fmt.Errorf("#%s is a spreadsheet's error, which may stand for a resource: mend the cell", code)
	}
	if strings.HasPrefix(line, "%") { // a comment of whois
		return nil
	}
	bullet, line := l.cutBullet(line)
	if trimmed := strings.TrimRightFunc(line, unicode.IsSpace); strings.HasSuffix(trimmed, ".") {
		line = trimmed[:len(trimmed)-1]
	}
	if err := refuseGroupedDigits(line); err != nil {
		return err
	}
	if l.heading != nil { // in a table, a plain space may group digits too
		if err := refuseGroupedDigits(strings.ReplaceAll(strings.ReplaceAll(line, "  ", "\t"), " ", "\u00a0")); err != nil {
			return err
		}
	}
	items, passedOver, err := l.read(line)
	// In a remark, "#" is as likely to be text, with further cells behind it.
	if err == nil && (passedOver || l.table.header != nil && !isBlank(line)) && l.hidesCells(comment) {
		err = mayBeResource("#" + comment)
	}
	if err != nil || len(items) == 0 {
		return err
	}
	if err := l.refuseSequel(bullet, items); err != nil {
		return err
	}
	resolved, err := row{items, l.paired}.resolve()
	l.out, l.rows, l.previous, l.bullet = append(l.out, resolved...), l.rows+1, items, bullet
	return err
}

// spreadsheetError returns the error code, if any, that what seems a comment begins with.
func spreadsheetError(comment string) string {
	for _, code := range []string{"N/A", "REF!", "VALUE!", "NAME?", "DIV/0!", "NUM!", "NULL!"} {
		if strings.HasPrefix(comment, code) {
			return code
		}
	}
	return ""
}

func (l *layout) hidesCells(comment string) bool {
	i := strings.IndexAny(comment, l.table.delimiters)
	return looksLikeResource(comment) || i >= 0 && !isProse(comment[i:])
}

// read returns a line's resources, and whether any of its words were passed over.
func (l *layout) read(line string) (items []item, passedOver bool, err error) {
	items, asList := parseItems(line)
	if asList == nil && len(items) == 0 || isRule(line) {
		l.whois.inRemark = false
		return nil, false, nil
	}
	if asList != nil && !l.whois.inRemark {
		if items, isRouters, err := l.router.read(line); isRouters {
			return items, len(items) == 0, err
		}
	}
	if items, isAttribute, err := l.whois.read(line); isAttribute {
		return items, l.whois.inRemark, err
	}
	if asList != nil && l.rows == 0 && isProse(line) && (!l.table.isLabelled() || tableUnder(line).isLabelled()) {
		if err := refuseQualifier(line); err != nil {
			return nil, false, err
		}
		l.table, l.heading = tableUnder(line), cmp.Or(l.heading, asList)
		l.paired = l.table.header != nil || slices.ContainsFunc(wordsOf(line), isEndWord)
		return nil, true, nil
	}
	items, passedOver, err = l.table.read(line)
	if passedOver {
		l.remark = cmp.Or(l.remark, asList)
	}
	if err == nil && passedOver && strings.Count(line, `"`)%2 != 0 {
		err = errors.New("a quotation mark is not closed, so where its cell ends is unknown: take it out, and keep each cell on one line")
	}
	return items, passedOver, err
}

// isRule reports whether a line only underlines a heading.
func isRule(line string) bool {
	return strings.Trim(line, "-=+|: \t") == "" && (strings.Contains(line, "---") || strings.Contains(line, "==="))
}

// cutBullet takes off a mark such as "-", or the next number of "1." and "2)".
func (l *layout) cutBullet(line string) (bullet, rest string) {
	rest = strings.TrimLeftFunc(line, unicode.IsSpace)
	first, size := utf8.DecodeRuneInString(rest)
	if strings.ContainsRune("*•◦▪‣·●\uf0b7", first) {
		return "*", rest[size:]
	}
	end := strings.IndexFunc(rest, unicode.IsSpace)
	if end < 0 || isBlank(rest[end:]) {
		return "", line
	}
	word := strings.Map(plainRune, rest[:end])
	last, _ := strconv.Atoi(strings.TrimRight(l.bullet, ".)"))
	if slices.Contains([]string{"-", "+", "1.", "1)", strconv.Itoa(last+1) + ".", strconv.Itoa(last+1) + ")"}, word) {
		return word, strings.TrimLeftFunc(rest[end:], unicode.IsSpace)
	}
	return "", line
}

// refuseSequel refuses a row that the row above gives a second meaning.
func (l *layout) refuseSequel(bullet string, items []item) error {
	if l.previous == nil {
		return nil
	}
	above, last, first := l.previous[0], l.previous[len(l.previous)-1], items[0]
	if bullet == "-" && l.bullet != "-" && last.single && first.single && last.family == first.family {
		return fmt.Errorf("the dash may be a bullet, or join a range: write %.60s-%.60s on one line, or leave the dash out", last.text, first.text)
	}
	counting := above.text == "0" && first.text == "1" || above.text == "1" && first.text == "2"
	if counting && first.isNumber() && len(items) > 1 && len(l.previous) > 1 {
		return errors.New("the first column may number the rows, or hold AS numbers: delete it, or write AS1 and so on")
	}
	return nil
}
