package store

import (
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/rsctool/rsctool/rpki/internal/wire"
)

// Format is the version of the file, kept in SQLite's user_version.
const Format = 1

// pageSize is as the schema sets it. A file made by an earlier release has smaller pages.
const pageSize = 32 << 10

// Within a row the large values come last, so that reading the others does not
// touch them.
const schema = `
PRAGMA page_size = 32768;
PRAGMA auto_vacuum = INCREMENTAL;
BEGIN;
CREATE TABLE objects (id INTEGER PRIMARY KEY, data BLOB NOT NULL);

-- As fetched.
CREATE TABLE repositories (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE,
	version INTEGER NOT NULL, fetched_at INTEGER NOT NULL, state BLOB NOT NULL);
CREATE TABLE folders (repository INTEGER NOT NULL, uri TEXT NOT NULL,
	digest BLOB NOT NULL, listing BLOB NOT NULL, UNIQUE (repository, uri));

-- Last complete. A point without a file_set only guards against rollback.
CREATE TABLE points (key BLOB NOT NULL UNIQUE, this_update INTEGER NOT NULL, next_update INTEGER NOT NULL,
	file_set BLOB, anchor BLOB NOT NULL, parent BLOB NOT NULL, notify TEXT NOT NULL, folder TEXT NOT NULL,
	head BLOB NOT NULL);
CREATE TABLE sets (key BLOB NOT NULL UNIQUE, listing BLOB NOT NULL);
CREATE TABLE spans (file_set BLOB NOT NULL, first BLOB NOT NULL, last BLOB NOT NULL, children BLOB NOT NULL);
CREATE INDEX spans_by_set ON spans (file_set, first, last);
CREATE TABLE products (key BLOB NOT NULL UNIQUE, list BLOB NOT NULL);

CREATE TABLE housekeeping (swept_at INTEGER NOT NULL);
INSERT INTO housekeeping VALUES (unixepoch());
` + addedTablesSchema + `;
PRAGMA user_version = 1;
COMMIT;
PRAGMA journal_mode = WAL;
`

// addedTablesSchema has the tables that a file of this format lacks if an earlier
// release made it. They are created when it is first opened for writing.
const addedTablesSchema = newestCRLsSchema + ";" + refusalsSchema + ";" + notesSchema

// An access is a way of opening the file.
type access string

const (
	readWrite access = "mode=rw"
	readOnly  access = "mode=ro"
	// frozen is for a read-only file that no writer has open. SQLite would
	// otherwise have to create the log beside it.
	frozen access = "mode=ro&immutable=1"
)

func accessTo(path string, cannotWrite bool) access {
	if !cannotWrite {
		return readWrite
	} else if _, err := os.Stat(path + "-wal"); err == nil {
		return readOnly
	}
	return frozen
}

type database struct {
	path    string
	file    fs.FileInfo
	mode    access
	readers *sql.DB
	writer  *sql.DB // one connection, so this process's writers queue in Go

	batches  chan *batch // of all fetches, waiting to be written
	batching sync.Mutex  // held from taking some until they are

	retired  atomic.Bool // closed to be set aside, perhaps under other sessions
	replaced atomic.Bool // another file has been seen in its place
	sessions int         // guarded by the Cache's mu

	checkpointing sync.Mutex
	logged        atomic.Int64 // bytes written since the last checkpoint

	statements sync.Map // query text to *sql.Stmt, on readers
	tables     sync.Map // the names of those that are known to exist
}

// execOn is for a draft, which is thrown away if anything fails.
func execOn(path, statements string) error {
	db, err := connect(path, "_pragma=synchronous(OFF)&_pragma=journal_mode(OFF)", 1, nil)
	if err != nil {
		return err
	}
	_, err = db.Exec(statements)
	return errors.Join(err, db.Close())
}

func openDatabase(path string, file fs.FileInfo, mode access) (*database, error) {
	db := &database{path: path, file: file, mode: mode, batches: make(chan *batch, batchesInGroup)}
	// SQLite's own page caches are small: filling one costs more than asking the system again.
	readers, err := connect(path, string(mode)+"&_pragma=cache_size(-200)", min(runtime.GOMAXPROCS(0)+1, 16), db)
	if err != nil {
		return nil, err
	}
	// A transaction that starts as a reader fails at once if it must wait to
	// write, so each takes the write lock first. A statement's journal is a few pages.
	writer, err := connect(path, string(mode)+"&_txlock=immediate&_pragma=synchronous(NORMAL)&_pragma=temp_store(MEMORY)"+
		"&_pragma=cache_size(-2000)&_pragma=wal_autocheckpoint(2000)&_pragma=journal_size_limit(67108864)", 1, db)
	if err != nil {
		return nil, errors.Join(err, readers.Close())
	}
	db.readers, db.writer = readers, writer
	var format int
	switch err = db.explain(readers.QueryRow("PRAGMA user_version").Scan(&format)); {
	case err != nil && mode == readOnly && lacksLogIndex(path):
		err = fmt.Errorf("the cache %[1]s is read-only for this user, and has the log %[1]s-wal without its index %[1]s-shm: "+
			"copy that file too, or run `rsctool cache` once as a user who may write there", path)
	case err != nil:
	case format > Format:
		err = fmt.Errorf("the cache %s has format %d, which is newer than this rsctool's %d: %w", path, format, Format, ErrNewer)
	case format < Format:
		err = db.damaged(errors.New("it has no format version"))
	default:
		err = db.addTables()
	}
	if err != nil {
		db.close()
		return nil, err
	}
	return db, nil
}

// lacksLogIndex reports whether a file is missing that SQLite needs in order to read the log.
func lacksLogIndex(path string) bool {
	_, err := os.Stat(path + "-shm")
	return errors.Is(err, fs.ErrNotExist)
}

func (db *database) addTables() error {
	if exists, err := db.hasTable("notes"); exists || err != nil {
		return err
	}
	return db.write(func(t *transaction) { t.exec(addedTablesSchema) })
}

func (db *database) hasTable(name string) (bool, error) {
	if _, known := db.tables.Load(name); known {
		return true, nil
	}
	found, err := db.blob("SELECT name FROM sqlite_schema WHERE name = ?", name)
	if found != nil {
		db.tables.Store(name, true)
	}
	return found != nil, err
}

// close has no error to give: whatever was committed is in the log, which the
// next user takes up if this one could not.
func (db *database) close() {
	db.checkpointing.Lock()
	defer db.checkpointing.Unlock()
	_, _ = db.readers.Close(), db.writer.Close()
}

// damage ties ErrDamaged to the file that showed it.
type damage struct {
	in    *database
	cause error
}

func (d *damage) Error() string { return fmt.Sprintf("%v: %v", ErrDamaged, d.cause) }
func (d *damage) Unwrap() error { return ErrDamaged }

func (db *database) damaged(cause error) error { return &damage{in: db, cause: cause} }

// explain sorts an error into damage and faults of this machine.
func (db *database) explain(err error) error {
	if err == nil || errors.Is(err, ErrDamaged) || errors.Is(err, ErrFull) || errors.Is(err, ErrConflict) {
		return err
	}
	code, detail := 0, 0
	if failure := (*sqlite.Error)(nil); errors.As(err, &failure) {
		code, detail = failure.Code()&0xff, failure.Code()
	}
	switch {
	// Our SQL is fixed, so SQLITE_ERROR means that the schema is not ours.
	case code == sqlite3.SQLITE_CORRUPT, code == sqlite3.SQLITE_NOTADB, code == sqlite3.SQLITE_ERROR, code == sqlite3.SQLITE_CONSTRAINT,
		errors.Is(err, wire.ErrDamaged), db.retired.Load():
		return db.damaged(err)
	case db.mode == readWrite && (code == sqlite3.SQLITE_FULL || detail == sqlite3.SQLITE_IOERR_WRITE || detail == sqlite3.SQLITE_IOERR_SHMSIZE):
		return fmt.Errorf("%w in %s: %w", ErrFull, filepath.Dir(db.path), err)
	}
	return fmt.Errorf("using the cache in %s: %w", filepath.Dir(db.path), err)
}

// Decode reads a record that came from this file.
func (db *database) Decode(record []byte, fields func(*wire.Codec)) error {
	return db.explain(wire.Decode(record, fields))
}

// A scanner fills in the columns of the current row.
type scanner func(columns ...any) error

// query calls row for each row of the result. row must not start another query.
func (db *database) query(text string, args []any, row func(scan scanner) error) error {
	statement, ok := db.statements.Load(text)
	if !ok {
		prepared, err := db.readers.Prepare(text)
		if err != nil {
			return db.explain(err)
		}
		statement, _ = db.statements.LoadOrStore(text, prepared)
	}
	rows, err := statement.(*sql.Stmt).Query(args...)
	if err != nil {
		return db.explain(err)
	}
	defer rows.Close()
	scan := func(columns ...any) error {
		if err := rows.Scan(columns...); err != nil {
			return db.damaged(err) // a column of another type than we wrote
		}
		return nil
	}
	for rows.Next() {
		if err := row(scan); err != nil {
			return db.explain(err)
		}
	}
	return db.explain(rows.Err())
}

// blob returns the one value that a query selects, or nil if there is no row.
func (db *database) blob(text string, args ...any) (value []byte, err error) {
	err = db.query(text, args, func(scan scanner) error { return scan(&value) })
	return value, err
}

// blobs returns the value that a query selects from each row.
func (db *database) blobs(text string, args ...any) (values [][]byte, err error) {
	err = db.query(text, args, func(scan scanner) error {
		values = append(values, nil)
		return scan(&values[len(values)-1])
	})
	return values, err
}

// A transaction remembers its first error, and does nothing after it.
type transaction struct {
	tx         *sql.Tx
	statements map[string]*sql.Stmt
	bytes      int // of the blobs written
	err        error
}

func (db *database) write(changes func(*transaction)) error {
	if db.mode != readWrite {
		return nil
	}
	tx, err := db.writer.Begin()
	if err != nil {
		return db.explain(err)
	}
	t := transaction{tx: tx, statements: map[string]*sql.Stmt{}}
	changes(&t)
	if t.err != nil {
		_ = tx.Rollback() // SQLite may have rolled back already
		return db.explain(t.err)
	}
	if err = tx.Commit(); err == nil {
		db.noteLogged(t.bytes)
	}
	return db.explain(err)
}

func (t *transaction) fail(err error) {
	if t.err == nil {
		t.err = err
	}
}

func (t *transaction) prepare(text string) *sql.Stmt {
	if t.err == nil && t.statements[text] == nil {
		t.statements[text], t.err = t.tx.Prepare(text)
	}
	return t.statements[text]
}

// exec returns the number of rows changed.
func (t *transaction) exec(text string, args ...any) (changed int64) {
	if statement := t.prepare(text); t.err == nil {
		for _, arg := range args {
			blob, _ := arg.([]byte)
			t.bytes += len(blob)
		}
		var result sql.Result
		result, t.err = statement.Exec(args...)
		if t.err == nil {
			changed, t.err = result.RowsAffected()
		}
	}
	return changed
}

// get leaves the columns as they are if there is no row.
func (t *transaction) get(text string, args []any, columns ...any) {
	if statement := t.prepare(text); t.err == nil {
		if err := statement.QueryRow(args...).Scan(columns...); !errors.Is(err, sql.ErrNoRows) {
			t.err = err
		}
	}
}
