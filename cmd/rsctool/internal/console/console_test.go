package console

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestJSONEscapesWhatATerminalWouldActOn(t *testing.T) {
	const text = "a\u009b2J\u202eb\U000e0041 é→\n"
	var out strings.Builder
	con := New(nil, &out, &out)
	if err := con.JSON(text); err != nil || con.Flush() != nil {
		t.Fatal(err)
	}
	var back string
	if want := `"a\u009b2J\u202eb\udb40\udc41 é→\n"` + "\n"; out.String() != want || json.Unmarshal([]byte(out.String()), &back) != nil || back != text {
		t.Errorf("got %q, want %q", &out, want)
	}
}
