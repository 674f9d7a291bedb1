// Package console is the three standard streams as the commands use them. Results go to
// stdout, and warnings and errors to stderr. Text is escaped on its way, since much of it
// comes from strangers.
package console

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf16"

	"golang.org/x/term"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/plaintext"
)

// A Console is the three standard streams. Results go to Out, and everything
// else to Err. Its methods escape what they print.
type Console struct {
	In  io.Reader
	Out *bufio.Writer
	Err io.Writer

	OutIsTerminal, ErrIsTerminal bool
	OneStream                    bool // Out and Err are read together
	stdinTaken                   bool
}

// New returns a console on three streams, and finds out which of them are terminals.
func New(in io.Reader, out, err io.Writer) *Console {
	c := &Console{In: in, Out: bufio.NewWriter(out), Err: err, OutIsTerminal: IsTerminal(out), ErrIsTerminal: IsTerminal(err)}
	c.OneStream = out == err || c.OutIsTerminal && c.ErrIsTerminal
	return c
}

// IsTerminal reports whether a stream is a terminal.
func IsTerminal(stream io.Writer) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Flush returns the first error that writing a result has met.
func (c *Console) Flush() error { return c.Out.Flush() }

// A Colour is the parameters of an ANSI escape sequence.
type Colour string

// The colours.
const (
	Bold   Colour = "1"
	Red    Colour = "1;31"
	Green  Colour = "1;32"
	Yellow Colour = "1;33"
)

// ColourWanted reports whether the environment allows colour.
func ColourWanted() bool { return os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb" }

// Paint colours a text, if it goes to a terminal and colour is wanted.
func Paint(onTerminal bool, c Colour, text string) string {
	if !onTerminal || !ColourWanted() {
		return text
	}
	return "\x1b[" + string(c) + "m" + text + "\x1b[0m"
}

// Safe formats a text, and escapes whatever a terminal would act on.
func Safe(format string, args ...any) string { return plaintext.Escape(fmt.Sprintf(format, args...)) }

// Line prints a line of the result.
func (c *Console) Line(format string, args ...any) { fmt.Fprintln(c.Out, Safe(format, args...)) }

// Tagged prints a line of the result that begins with a coloured word.
func (c *Console) Tagged(shade Colour, tag, format string, args ...any) {
	fmt.Fprintf(c.Out, "%s  %s\n", Paint(c.OutIsTerminal, shade, tag), Safe(format, args...))
}

// Row prints a labelled line of the result, unless its value is empty.
func (c *Console) Row(label, format string, args ...any) {
	if value := Safe(format, args...); value != "" {
		fmt.Fprintf(c.Out, "  %-10s %s\n", label, value)
	}
}

// JSON prints a result as indented JSON.
func (c *Console) JSON(result any) error {
	text, err := json.MarshalIndent(result, "", "  ")
	if err != nil {
		return err
	}
	// JSON may leave C1 controls and direction overrides raw; a terminal acts on them.
	for _, r := range string(text) {
		if r == '\n' || unicode.IsGraphic(r) {
			_, err = c.Out.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			_, err = fmt.Fprintf(c.Out, `\u%04x`, unit)
		}
	}
	return errors.Join(err, c.Out.WriteByte('\n'))
}

// aside writes to err, after the results so far. A failure to write those is
// reported at the end.
func (c *Console) aside(text string) {
	_ = c.Flush()
	fmt.Fprintln(c.Err, text)
}

// Note prints a line on stderr.
func (c *Console) Note(format string, args ...any) { c.aside(Safe(format, args...)) }

// Warn prints a warning on stderr.
func (c *Console) Warn(format string, args ...any) {
	c.aside(Paint(c.ErrIsTerminal, Yellow, "warning:") + " " + Safe(format, args...))
}

// Fail prints an error. Its further lines are indented, so that none can pass
// for other output.
func (c *Console) Fail(err error) {
	lines := strings.Split(err.Error(), "\n")
	for i := range lines {
		lines[i] = plaintext.Escape(lines[i])
	}
	c.aside(Paint(c.ErrIsTerminal, Red, "rsctool:") + " " + strings.Join(lines, "\n  "))
}

// Findings prints each finding, and with advice, what to do about the errors.
func (c *Console) Findings(list finding.List, advice bool) {
	advised := map[string]bool{}
	for _, f := range list {
		shade := Yellow
		if f.Severity == finding.Error {
			shade = Red
		}
		c.aside(Paint(c.ErrIsTerminal, shade, string(f.Severity)+":") + " " + plaintext.Escape(f.Error()))
		if f.URI != "" {
			c.Note("  at %s", f.URI)
		}
		if text := finding.Lookup(f.Code).Advice; advice && f.Severity == finding.Error && !advised[text] {
			advised[text] = true
			c.Note("  %s", text)
		}
	}
}

// ShowsProgress reports whether stderr is a terminal on which a line can be redrawn.
func (c *Console) ShowsProgress() bool { return c.ErrIsTerminal && os.Getenv("TERM") != "dumb" }

// Width returns the number of columns on stderr.
func (c *Console) Width() int {
	if file, ok := c.Err.(*os.File); ok {
		if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
			return width
		}
	}
	return 80
}

// JSONLine prints what [Console.JSON] would, with the same escapes, on one line.
func (c *Console) JSONLine(result any) error {
	var indented, line bytes.Buffer
	draft := New(nil, &indented, nil)
	if err := errors.Join(draft.JSON(result), draft.Flush(), json.Compact(&line, indented.Bytes())); err != nil {
		return err
	}
	_, err := fmt.Fprintln(c.Out, &line)
	return err
}
