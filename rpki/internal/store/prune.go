package store

import (
	"time"
)

// Reachable is what a walk of everything found to be in use.
type Reachable struct {
	// Began is when this run started. Prune keeps repositories fetched later, because another run may need them.
	Began   time.Time
	Anchors map[[20]byte]bool
	// Points has the point of every CA that is still needed. The value is true if the run
	// used the point, and so also met the CA's children.
	Points       map[Key]bool
	Repositories map[Name]bool
}

type lineage struct {
	anchor    [20]byte
	parent    Key
	locations Locations
}

// Prune lets go of the CAs that are gone from under the anchors that were walked, and of the
// repositories that no remaining CA names. If there were any, a sweep becomes due.
func (db *database) Prune(reachable *Reachable) error {
	unmet := map[Key]lineage{}
	err := db.query("SELECT key, anchor, parent, notify, folder FROM points WHERE file_set NOT NULL", nil, func(scan scanner) error {
		var rawKey, anchor, parent []byte
		var notify, folder string
		err := scan(&rawKey, &anchor, &parent, &notify, &folder)
		key, s := keyFrom(rawKey), lineage{parent: keyFrom(parent)}
		copy(s.anchor[:], anchor)
		if _, met := reachable.Points[key]; !met {
			s.locations = LocationsOf(notify, folder)
			unmet[key] = s
		}
		return err
	})
	if err != nil {
		return err
	}
	repositories, err := db.repositories()
	if err != nil {
		return err
	}
	const makeSweepDue = "UPDATE housekeeping SET swept_at = 0"
	return db.write(func(t *transaction) {
		for key, s := range unmet {
			if reachable.Anchors[s.anchor] && !behindOutage(s, unmet, reachable) {
				t.exec("UPDATE points SET file_set = NULL WHERE key = ?", key[:])
				t.exec(makeSweepDue)
				continue
			}
			for _, name := range s.locations.All() {
				reachable.Repositories[name] = true
			}
		}
		for _, r := range repositories {
			if !reachable.Repositories[r.Name] && r.FetchedAt.Before(reachable.Began) && !r.Name.Kind.isAnchor() {
				t.forget(r.Name)
				t.exec(makeSweepDue)
			}
		}
	})
}

// behindOutage reports whether the run missed a CA only because the point of
// one of its ancestors was not used.
func behindOutage(s lineage, unmet map[Key]lineage, reachable *Reachable) bool {
	for range len(unmet) { // parents recorded at different times could form a ring
		if usable, met := reachable.Points[s.parent]; met {
			return !usable
		}
		var known bool
		s, known = unmet[s.parent]
		if !known {
			break
		}
	}
	return false
}

func (t *transaction) forget(name Name) {
	t.exec("DELETE FROM folders WHERE repository = (SELECT id FROM repositories WHERE name = ?)", name.String())
	t.exec("DELETE FROM repositories WHERE name = ?", name.String())
}
