package cluster

import (
	"encoding/json"
	"slices"
	"strings"
	"time"
)

// The bucket has a key for each daemon's name, and one for each machine.
const (
	memberKeyPrefix = "daemon."
	claimKeyPrefix  = "machine."
)

// member is the bucket's record of a daemon: the latest session under its name.
type member struct {
	// Process distinguishes two daemons that were given one name.
	Process string `json:"process"`
	Session int64  `json:"session"`
	Ended   bool   `json:"ended,omitempty"`
}

// claim is the bucket's record of a machine's latest lease. Daemon is empty once
// the lease has been released.
type claim struct {
	Daemon  string `json:"daemon,omitempty"`
	Session int64  `json:"session,omitempty"`
	Term    int64  `json:"term"`
}

// nextSessionOrTerm returns the number of the next session or term. Deriving it
// from the clock keeps the numbers rising even if the bucket is lost and created again.
func nextSessionOrTerm(previous int64, now time.Time) int64 { return max(previous+1, now.UnixMilli()) }

type entry[T any] struct {
	value    T
	revision uint64 // 0 for a key that does not exist
	seenAt   time.Time
}

// table is a daemon's local copy of the bucket.
type table struct {
	members map[string]entry[member]
	claims  map[string]entry[claim]
}

func newTable() table {
	return table{map[string]entry[member]{}, map[string]entry[claim]{}}
}

func (t table) apply(key string, value []byte, revision uint64, now time.Time) {
	if name, ok := strings.CutPrefix(key, memberKeyPrefix); ok {
		update(t.members, name, value, revision, now)
	} else if id, ok := strings.CutPrefix(key, claimKeyPrefix); ok {
		update(t.claims, id, value, revision, now)
	}
}

// update applies a change unless it is outdated. A key that has been deleted or
// corrupted keeps its last valid value.
func update[T any](entries map[string]entry[T], name string, text []byte, revision uint64, now time.Time) {
	if revision <= entries[name].revision {
		return
	}
	var value T
	if json.Unmarshal(text, &value) != nil {
		value = entries[name].value
	}
	entries[name] = entry[T]{value, revision, now}
}

// isFree reports whether a machine may be claimed. That requires proof that its
// holder's session is over, since an unknown session may just be newer than this table.
func (t table) isFree(c claim) bool {
	m := t.members[c.Daemon].value
	return c.Daemon == "" || m.Session > c.Session || m.Session == c.Session && m.Ended
}

// liveDaemons returns the names of the daemons whose sessions have not ended, sorted.
func (t table) liveDaemons() []string {
	var names []string
	for name, m := range t.members {
		if !m.value.Ended {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// fairShare returns how many machines a live daemon should have. The shares add up
// to the fleet, and differ by at most one.
func (t table) fairShare(name string) int {
	live := t.liveDaemons()
	share := len(t.claims) / len(live)
	if slices.Index(live, name) < len(t.claims)%len(live) {
		share++
	}
	return share
}
