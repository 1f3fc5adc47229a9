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

// candidateLife is how long a candidate that never withdraws holds up the
// others. Its daemon has then died in the moment between two writes.
const candidateLife = 20 * time.Second

// agreeOnIdentity names a new database, once, however many daemons start on it
// together. InfluxDB has no compare-and-swap, so each stands as a candidate and
// then looks for others. Of two that overlap, at least one sees the other, and
// withdraws for a moment.
func (s *Store) agreeOnIdentity(ctx context.Context) error {
	own := strings.ToLower(rand.Text()[:16])
	stand := func(try int64) error { // 0 withdraws
		return s.WriteNow(ctx, newLine("candidate").tag("identity", own).integer("try", try).point(Results, stateTime))
	}
	since := map[string]time.Time{} // when each rival was first seen in its present try
	for try := int64(1); ; try++ {
		if err := stand(try); err != nil {
			return err
		}
		candidates, err := s.query(ctx, Results, `SELECT try FROM candidate WHERE time = 0 GROUP BY "identity"`, nil)
		if err != nil {
			return err
		}
		if err := s.readIdentity(ctx); err != nil || s.identity != "" {
			return err
		}
		rivalled := false
		for _, c := range candidates {
			if c.tags["identity"] == own || c.integer(1) == 0 {
				continue
			}
			rival := fmt.Sprint(c.tags["identity"], " ", c.integer(1))
			since[rival] = cmp.Or(since[rival], time.Now())
			rivalled = rivalled || time.Since(since[rival]) < candidateLife
		}
		if !rivalled {
			s.identity = own
			return s.WriteNow(ctx, newLine("meta").text("identity", own).integer("schema", schemaVersion).point(Results, stateTime))
		}
		if err := stand(0); err != nil {
			return err
		}
		select {
		case <-time.After(mathrand.N(time.Second)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
