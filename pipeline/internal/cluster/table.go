package cluster

import (
	"encoding/json"
	"slices"
	"strings"
	"time"
)

// The bucket has a key for each daemon's name, and one for each machine.
const (
	memberPrefix = "daemon."
	claimPrefix  = "machine."
)

// member is the latest session under a daemon's name.
type member struct {
	// Process tells apart two daemons that were given one name.
	Process string `json:"process"`
	Session int64  `json:"session"`
	Ended   bool   `json:"ended,omitempty"`
}

// claim is a machine's latest lease. It has no daemon once it is given back.
type claim struct {
	Daemon  string `json:"daemon,omitempty"`
	Session int64  `json:"session,omitempty"`
	Term    int64  `json:"term"`
}

// after returns the number of the next session or term. Following the clock
// keeps them rising even if the bucket is lost and made anew.
func after(previous int64, now time.Time) int64 { return max(previous+1, now.UnixMilli()) }

type entry[T any] struct {
	value    T
	revision uint64 // 0 for a key that does not exist
	seen     time.Time
}

// table is what a daemon has seen of the bucket.
type table struct {
	members map[string]entry[member]
	claims  map[string]entry[claim]
}

func newTable() table {
	return table{map[string]entry[member]{}, map[string]entry[claim]{}}
}

func (t table) apply(key string, value []byte, revision uint64, now time.Time) {
	if name, ok := strings.CutPrefix(key, memberPrefix); ok {
		update(t.members, name, value, revision, now)
	} else if id, ok := strings.CutPrefix(key, claimPrefix); ok {
		update(t.claims, id, value, revision, now)
	}
}

// update keeps the last good value of a key that someone has deleted or spoilt.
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

// free needs proof that the holder's session is over. A session that is merely
// unknown may be newer than this table.
func (t table) free(c claim) bool {
	m := t.members[c.Daemon].value
	return c.Daemon == "" || m.Session > c.Session || m.Session == c.Session && m.Ended
}

// live returns the names of the daemons whose sessions last, in order.
func (t table) live() []string {
	var names []string
	for name, m := range t.members {
		if !m.value.Ended {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// share returns how many machines a live daemon should have. The shares add up
// to the fleet, and differ by at most one.
func (t table) share(name string) int {
	live := t.live()
	share := len(t.claims) / len(live)
	if slices.Index(live, name) < len(t.claims)%len(live) {
		share++
	}
	return share
}
