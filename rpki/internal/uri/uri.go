// Package uri is the one place that decides whether a URI from the RPKI is
// safe to contact and to turn into a file path.
package uri

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// The longest URI and the longest file name accepted, in bytes.
const (
	MaxLength     = 2048
	MaxNameLength = 255
)

// The two schemes of the RPKI.
const (
	Rsync = "rsync"
	HTTPS = "https"
)

// A URI is an rsync or HTTPS URI with no user and no dot segments. Only an
// HTTPS one can have an empty segment.
type URI struct {
	Scheme string
	Host   string // in lower case, with its port if one was given
	Path   string // without the leading slash; for rsync it begins with the module
}

// HasScheme reports whether s begins with the scheme, in any case.
func HasScheme(s, scheme string) bool {
	n := len(scheme)
	return len(s) >= n+3 && strings.EqualFold(s[:n], scheme) && s[n:n+3] == "://"
}

// Parse checks s and splits it.
func Parse(s string) (URI, error) {
	if len(s) > MaxLength {
		return URI{}, fmt.Errorf("a URI of %d bytes is over the limit of %d", len(s), MaxLength)
	}
	u, err := split(s)
	if err != nil {
		return URI{}, fmt.Errorf("the URI %.200q %w", s, err)
	}
	return u, nil
}

func split(s string) (URI, error) {
	var u URI
	switch {
	case HasScheme(s, Rsync):
		u.Scheme = Rsync
	case HasScheme(s, HTTPS):
		u.Scheme = HTTPS
	default:
		return u, errors.New("is neither rsync nor https")
	}
	for i := range len(s) {
		if s[i] <= ' ' || s[i] > '~' || s[i] == '\\' {
			return u, errors.New("holds a character that a URI cannot")
		}
	}
	host, path, _ := strings.Cut(s[len(u.Scheme)+3:], "/")
	u.Host, u.Path = strings.ToLower(host), path
	if !validHost(u.Host) {
		return u, errors.New("has no valid host")
	}
	if u.Scheme == Rsync && strings.ContainsAny(path, "*?[]") {
		return u, errors.New("holds a character that rsync takes for a wildcard")
	}
	if strings.Trim(path, "/") == "" {
		return u, errors.New("has no path")
	}
	for segment := range strings.SplitSeq(strings.TrimSuffix(path, "/"), "/") {
		// An rsync path becomes a file's, where a//b and a/b would be one.
		if segment == "" && u.Scheme == Rsync || segment == "." || segment == ".." {
			return u, errors.New("has an empty or dot segment")
		}
		if len(segment) > MaxNameLength {
			return u, fmt.Errorf("has a segment over the limit of %d bytes", MaxNameLength)
		}
	}
	return u, nil
}

func validHost(host string) bool {
	if len(host) > MaxNameLength { // it becomes a folder's name
		return false
	}
	name, port, hasPort := splitPort(host)
	if hasPort {
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			return false
		}
	}
	if inner, ok := strings.CutPrefix(name, "["); ok {
		inner, closed := strings.CutSuffix(inner, "]")
		addr, err := netip.ParseAddr(inner)
		return closed && err == nil && addr.Is6() && addr.Zone() == ""
	}
	for label := range strings.SplitSeq(strings.TrimSuffix(name, "."), ".") {
		if label == "" || label[0] == '-' || strings.ContainsFunc(label, notInHost) {
			return false
		}
	}
	return true
}

func notInHost(r rune) bool {
	return (r < 'a' || r > 'z') && (r < '0' || r > '9') && r != '-' && r != '_'
}

func splitPort(host string) (name, port string, ok bool) {
	i := strings.LastIndexByte(host, ':')
	if i < 0 || strings.HasSuffix(host, "]") {
		return host, "", false
	}
	return host[:i], host[i+1:], true
}

// String returns the URI with its scheme and host in lower case.
func (u URI) String() string { return u.Scheme + "://" + u.Host + "/" + u.Path }

// HasEmptySegment reports whether the path, less any query, has two slashes in
// a row.
func (u URI) HasEmptySegment() bool {
	path, _, _ := strings.Cut(u.Path, "?")
	return strings.HasPrefix(path, "/") || strings.Contains(path, "//")
}

// Hostname returns the host without port or brackets.
func (u URI) Hostname() string {
	name, _, _ := splitPort(u.Host)
	return strings.Trim(name, "[]")
}

// Port returns the port given, or else the scheme's own.
func (u URI) Port() string {
	if _, port, ok := splitPort(u.Host); ok {
		return port
	}
	if u.Scheme == Rsync {
		return "873"
	}
	return "443"
}

// Module returns the URI of the rsync module, ending in a slash.
func (u URI) Module() URI {
	module, _, _ := strings.Cut(u.Path, "/")
	u.Path = module + "/"
	return u
}

// Split divides a URI after its last slash, into folder and file name.
func Split(s string) (folder, name string) {
	i := strings.LastIndexByte(s, '/') + 1
	return s[:i], s[i:]
}
