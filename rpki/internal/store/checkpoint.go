package store

// A write goes to SQLite's log, and a checkpoint copies it into the file. Left to
// itself, SQLite has a run wait for all of that, and for the disk, at its end.

// checkpointBytes is how much may be written before a checkpoint begins.
const checkpointBytes = 3 << 20

func (db *database) noteLogged(bytes int) {
	logged := db.logged.Add(int64(bytes))
	if logged >= checkpointBytes {
		db.Checkpoint()
	}
}

// Checkpoint lets the disk catch up while the run goes on. If it fails, the log
// keeps the data for a later one.
func (db *database) Checkpoint() {
	if db.logged.Load() == 0 {
		return
	}
	locked := db.checkpointing.TryLock()
	if !locked {
		return
	}
	go func() {
		defer db.checkpointing.Unlock()
		const text = "PRAGMA wal_checkpoint(PASSIVE)"
		_, _ = db.readers.Exec(text)
		// The log is used again from its start only once nothing is left in it, so
		// this process's writers pause while what they added meanwhile is copied.
		_, _ = db.writer.Exec(text)
		db.logged.Store(0)
	}()
}

// emptyLog gives the log's space back to the disk.
func (db *database) emptyLog() error {
	db.checkpointing.Lock() // beside another checkpoint, SQLite would do nothing
	defer db.checkpointing.Unlock()
	_, err := db.writer.Exec("PRAGMA wal_checkpoint(TRUNCATE)")
	return db.explain(err)
}
