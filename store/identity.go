package store

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	mathrand "math/rand/v2"
	"strings"
	"time"
)

// These constants are parameters of [Store.electIdentity].
const (
	// candidateTimeout is how long a candidate that never withdraws blocks the
	// others. After that its daemon is assumed to have died between two writes.
	candidateTimeout = 20 * time.Second
	// Candidates that collide wait a random time of up to maxElectionBackoff. It is
	// long compared with a write and a query, so they are unlikely to collide again.
	maxElectionBackoff = time.Second
	// identityLength is in base-32 characters, which makes 80 random bits.
	identityLength = 16
	// withdrawn is the attempt number with which a candidate withdraws.
	withdrawn = 0
)

// electIdentity gives a new database exactly one identity, however many daemons
// start on it at once. InfluxDB has no compare-and-swap, so each daemon writes
// its own identity as a candidate and then queries for other candidates. If two
// attempts overlap, at least one daemon sees the other, withdraws, and tries
// again after a random delay.
func (s *Store) electIdentity(ctx context.Context) error {
	own := strings.ToLower(rand.Text()[:identityLength])
	announce := func(attempt int64) error {
		return s.WriteStrict(ctx, newLine("candidate").tag("identity", own).integer("try", attempt).point(ResultsDatabase, stateTime))
	}
	firstSeen := map[string]time.Time{} // when each other candidate's current attempt was first seen
	for attempt := int64(1); ; attempt++ {
		if err := announce(attempt); err != nil {
			return err
		}
		candidates, err := s.query(ctx, ResultsDatabase, `SELECT try FROM candidate WHERE time = 0 GROUP BY "identity"`, nil)
		if err != nil {
			return err
		}
		if err := s.readIdentity(ctx); err != nil || s.identity != "" {
			return err
		}
		contested := false
		for _, c := range candidates {
			if c.tags["identity"] == own || c.integer(1) == withdrawn {
				continue
			}
			other := fmt.Sprint(c.tags["identity"], " ", c.integer(1))
			firstSeen[other] = cmp.Or(firstSeen[other], time.Now())
			contested = contested || time.Since(firstSeen[other]) < candidateTimeout
		}
		if !contested {
			s.identity = own
			return s.WriteStrict(ctx, newLine("meta").text("identity", own).integer("schema", schemaVersion).point(ResultsDatabase, stateTime))
		}
		if err := announce(withdrawn); err != nil {
			return err
		}
		select {
		case <-time.After(mathrand.N(maxElectionBackoff)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
