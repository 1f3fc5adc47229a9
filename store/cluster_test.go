package store_test

import (
	"sync"
	"testing"

	"cutwatch/internal/testenv"
	"cutwatch/internal/testenv/storetest"
	"cutwatch/store"
)

func TestALateCheckpointOfAnEarlierTermDoesNotCount(t *testing.T) {
	db := storetest.Start(t).Open()
	writeCheckpoint := func(machine string, term int64, next uint64) store.Checkpoint {
		c := store.Checkpoint{Machine: machine, Term: term, Streams: []store.StreamProgress{{Stream: "aa", NextSeq: next}}}
		write(t, db, testenv.Must(c.Point()))
		return c
	}
	const term = 1767598200000
	writeCheckpoint("bore-1", term, 10)
	latest, alone := writeCheckpoint("bore-1", term+1, 30), writeCheckpoint("bore-2", 0, 5)
	writeCheckpoint("bore-1", term, 20)
	writeCheckpoint("bore-1", 0, 1)
	checkEqual(t, "one", testenv.Must(db.Checkpoint(t.Context(), "bore-1")), latest)
	checkEqual(t, "none", testenv.Must(db.Checkpoint(t.Context(), "bore-3")), store.Checkpoint{Machine: "bore-3"})
	all := map[string]store.Checkpoint{}
	for _, c := range testenv.Must(db.Checkpoints(t.Context())) {
		all[c.Machine] = c
	}
	checkEqual(t, "all", all, map[string]store.Checkpoint{"bore-1": latest, "bore-2": alone})
}

func TestDaemonsThatStartTogetherAgreeOnOneIdentity(t *testing.T) {
	server := storetest.Start(t)
	stores := make([]*store.Store, 8)
	var starting sync.WaitGroup
	for i := range stores {
		stores[i] = testenv.Must(store.Open(server.Options))
		defer stores[i].Close()
		starting.Go(func() {
			if err := stores[i].Prepare(t.Context(), 0); err != nil {
				t.Error(err)
			}
		})
	}
	starting.Wait()
	stored := server.Open().Identity()
	for _, s := range stores {
		checkEqual(t, "identity", s.Identity(), stored)
	}
}
