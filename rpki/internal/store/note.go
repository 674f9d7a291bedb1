package store

import "time"

// A note is a number that is worth keeping between runs, and that no verdict rests on.
const notesSchema = `CREATE TABLE IF NOT EXISTS notes (name TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID`

// The names of the notes.
const (
	sweptSizeNote     = "size after the last sweep"
	largeSnapshotNote = "large snapshot " // and the notification URI; the value is a Unix time
)

// largeRetention is how long a snapshot is taken to stay large.
const largeRetention = 90 * 24 * time.Hour

// note returns 0 if there is none.
func (db *database) note(name string) (value int64, err error) {
	err = db.query("SELECT value FROM notes WHERE name = ?", []any{name}, func(scan scanner) error { return scan(&value) })
	return value, err
}

func (db *database) putNote(name string, value int64) error {
	return db.write(func(t *transaction) { t.exec("INSERT OR REPLACE INTO notes VALUES (?, ?)", name, value) })
}

// NoteLargeSnapshot records that an RRDP repository's snapshot was too large for a budget.
func (db *database) NoteLargeSnapshot(notify string) error {
	return db.putNote(largeSnapshotNote+notify, time.Now().Unix())
}

// HasLargeSnapshot reports whether that was recorded in the last 90 days. The cache must be writable.
func (db *database) HasLargeSnapshot(notify string) (bool, error) {
	noted, err := db.note(largeSnapshotNote + notify)
	return time.Since(time.Unix(noted, 0)) < largeRetention, err
}
