// Package finding defines how every check in rsctool reports a problem. A [Finding] has a
// stable [Code], the URI of the object, a reference to the rule that was broken, and a
// message.
//
// One table defines the codes; [Lookup] and [All] read it. A finding starts with its
// code's default severity, and [List.Under] applies the strict or the legacy rules
// afterwards. The findings about an object can therefore be cached once and used under any
// rules.
package finding

import (
	"fmt"
	"slices"
)

// A Code names one check. Codes are stable: programs may depend on them.
type Code string

// Severity tells whether a finding invalidates its object.
type Severity string

// The two severities.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
)

// A Finding is the result of one failed check. Message and URI may contain untrusted text,
// so escape them before showing them.
type Finding struct {
	Severity Severity `json:"severity"`
	Code     Code     `json:"code"`
	Message  string   `json:"message"`
	URI      string   `json:"uri"`
	RFC      string   `json:"rfc"`
}

// A Class tells how a code's severity depends on the [Rules].
type Class int

// The classes.
const (
	// Fatal is always an error.
	Fatal Class = iota
	// Notice is always a warning.
	Notice
	// Tolerated is for a fault that occurs in the live RPKI. It is a warning, or an error
	// under the strict rules.
	Tolerated
	// Draft is for a rule that was in an Internet-Draft and was dropped from the RFC. It is
	// an error under the strict rules, and is otherwise not reported.
	Draft
	// Modern is an error, but a warning under the legacy rules.
	Modern
)

// A Definition is one row of the table of codes.
type Definition struct {
	Code    Code
	Class   Class
	RFC     string // where the rule stands; empty for rsctool's own
	Summary string // what is wrong
	Advice  string // what to do about it
}

// All returns every definition, in the order of the documentation.
func All() []Definition { return slices.Clone(table) }

// Lookup returns the definition of a code. An unknown code is [Fatal].
func Lookup(code Code) Definition {
	for _, d := range table {
		if d.Code == code {
			return d
		}
	}
	return Definition{Code: code}
}

// New returns a finding with the code's default severity.
func New(code Code, format string, args ...any) Finding {
	d := Lookup(code)
	f := Finding{Severity: Error, Code: code, Message: fmt.Sprintf(format, args...), RFC: d.RFC}
	if d.Class != Fatal && d.Class != Modern {
		f.Severity = Warning
	}
	return f
}

// Error returns the message with its code and rule, so that a finding can be
// returned as an error.
func (f Finding) Error() string {
	if f.RFC == "" {
		return fmt.Sprintf("%s [%s]", f.Message, f.Code)
	}
	return fmt.Sprintf("%s [%s, %s]", f.Message, f.Code, f.RFC)
}

// Rules selects how strictly the standards are applied. The zero value applies today's
// RFCs, and tolerates the faults that are common in the live RPKI.
type Rules struct {
	Strict bool // tolerate nothing
	Legacy bool // allow what was allowed in 2012, for archives
}

// A List holds findings in the order in which they were made.
type List []Finding

// Add appends a new finding.
func (l *List) Add(code Code, format string, args ...any) {
	*l = append(*l, New(code, format, args...))
}

// Err returns the first error in the list as a [Finding], or nil.
func (l List) Err() error {
	for _, f := range l {
		if f.Severity == Error {
			return f
		}
	}
	return nil
}

// Failed reports whether the list holds an error.
func (l List) Failed() bool {
	return slices.ContainsFunc(l, func(f Finding) bool { return f.Severity == Error })
}

// Has reports whether the list holds a finding with the code.
func (l List) Has(code Code) bool {
	return slices.ContainsFunc(l, func(f Finding) bool { return f.Code == code })
}

// Under returns the list with the severities that the rules give.
func (l List) Under(rules Rules) List {
	var out List
	for _, f := range l {
		switch class := Lookup(f.Code).Class; {
		case (class == Tolerated || class == Draft) && rules.Strict:
			f.Severity = Error
		case class == Modern && rules.Legacy:
			f.Severity = Warning
		case class == Draft:
			continue
		}
		out = append(out, f)
	}
	return out
}

// At returns the list with the URI set to uri in each finding that has no URI.
func (l List) At(uri string) List {
	return l.with(func(f *Finding) {
		if f.URI == "" {
			f.URI = uri
		}
	})
}

// AsWarnings returns the list with its errors lowered to warnings. Use it for faults in
// data that the result does not depend on.
func (l List) AsWarnings() List { return l.with(func(f *Finding) { f.Severity = Warning }) }

func (l List) with(change func(*Finding)) List {
	out := slices.Clone(l)
	for i := range out {
		change(&out[i])
	}
	return out
}
