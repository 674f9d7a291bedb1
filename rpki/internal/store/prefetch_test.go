package store

import (
	"slices"
	"testing"
)

func TestAPrefetchGivesProductsWhetherOrNotItHasReadThemYet(t *testing.T) {
	_, s := open(t, t.TempDir())
	kept, absent := Key{1}, Key{2}
	for _, wait := range []bool{false, true} {
		put := func(record string) {
			s.PutProducts(kept, []byte(record))
			must(t, s.Flush())
		}
		want := func(key Key, record string) {
			t.Helper()
			if got, err := s.Products(key); err != nil || string(got) != record {
				t.Errorf("having waited (%t), the products are %q (%v), want %q", wait, got, err, record)
			}
		}
		put("first")
		if wait {
			must(t, s.Prefetch())
			s.prefetching.Wait()
		} else {
			s.prefetch = &prefetch{products: map[Key][]byte{}}
		}
		want(kept, "first")
		want(absent, "")
		s.prefetch.readProducts(s.database) // it must not bring back what has been given out
		put("second")
		want(kept, "second")
	}
}

func TestAPrefetchedFolderIsListedAsItWasLastFetched(t *testing.T) {
	_, s := open(t, t.TempDir())
	must(t, s.Prefetch())
	for _, name := range []string{"first.roa", "second.roa"} {
		must(t, stage(t, s, repository, true, files{name: name})())
		s.Refetched(repository)
		for asking := range 2 {
			copies, err := s.Copies(LocationsOf(repository.URI, folder))
			if must(t, err); len(copies) != 1 {
				t.Fatalf("%d copies, want 1", len(copies))
			}
			list, err := copies[0].List()
			must(t, err)
			if !slices.EqualFunc(list, []string{name}, func(f File, name string) bool { return f.Name == name }) || list.Digest() != copies[0].Digest {
				t.Errorf("asking %d lists %v, want %s under the copy's digest", asking, list, name)
			}
		}
	}
}

func TestAPrefetchKeepsOnlySoManyListings(t *testing.T) {
	for listed, want := range map[int64]bool{0: true, maxListed: false} {
		_, s := open(t, t.TempDir())
		must(t, s.Prefetch())
		s.prefetch.listed.Store(listed)
		must(t, stage(t, s, repository, true, files{"a.roa": "a"})())
		s.Refetched(repository)
		r, err := s.prefetch.repositories[repository]()
		if must(t, err); r.folders[folder].listing != nil != want {
			t.Errorf("after %d bytes of listings, another is kept: %t, want %t", listed, !want, want)
		}
	}
}
