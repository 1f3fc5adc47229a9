package daemon

import (
	"context"
	"crypto/rand"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"cutwatch/pipeline/api"
	"cutwatch/result"
	"cutwatch/store"
)

const (
	// A reading beyond these limits is assumed to have a wrong unit or a misplaced
	// decimal point. maxSizeErrorUM applies to readings entered as a diameter.
	maxReadingUM   = 2000
	maxSizeErrorUM = 500
	// readingIDLength is short enough to type. Each character has 5 random bits.
	readingIDLength = 12
)

// AddReadings attaches gauge readings to their cuts: all of them or, after an
// error, none. A reading that was already entered, and not withdrawn, is returned
// and not added again, so a file can be sent twice.
func (d *Daemon) AddReadings(ctx context.Context, machineID string, entries []api.GaugeEntry) ([]result.Reading, error) {
	m, err := d.readyMachine(machineID)
	if err != nil {
		return nil, err
	}
	gauged := make([]result.Gauged, len(entries))
	for i, entry := range entries {
		cut, reading, err := d.resolveEntry(ctx, m, entry)
		if err != nil && len(entries) > 1 {
			return nil, fmt.Errorf("reading %d of %d: %w", i+1, len(entries), err)
		} else if err != nil {
			return nil, err
		}
		gauged[i] = result.Gauged{Reading: reading, Cut: *withoutDetail(&cut)}
	}
	var readings []result.Reading
	err = m.act(func(now time.Time) error {
		var events []store.Event
		readings, events = readingEvents(m.history.snapshot(), gauged, now)
		return m.history.commit(ctx, events...)
	})
	if err != nil {
		return nil, err
	}
	return readings, nil
}

// readingKey is equal for two readings if one is a duplicate of the other.
type readingKey struct {
	cut      string
	quantity result.Quantity
	valueUM  float64
}

// readingEvents returns a reading for each entered one: the existing reading if it
// is a duplicate, or else a new one. It also returns the events that add the new ones.
func readingEvents(known timeline, entered []result.Gauged, now time.Time) (readings []result.Reading, events []store.Event) {
	keyOf := func(r result.Reading) readingKey { return readingKey{r.Cut, r.Quantity, r.ValueUM} }
	inForce, indexedJobs := map[readingKey]result.Reading{}, map[string]bool{}
	readings = make([]result.Reading, len(entered))
	for i, g := range entered {
		if !indexedJobs[g.Cut.Job] {
			indexedJobs[g.Cut.Job] = true
			for _, earlier := range slices.Backward(known.readingsAt(g.Cut.Job, endOfTime)) {
				inForce[keyOf(earlier.Reading)] = earlier.Reading
			}
		}
		r, isDuplicate := inForce[keyOf(g.Reading)]
		if !isDuplicate {
			r = g.Reading
			r.ID, r.Entered = strings.ToLower(rand.Text()[:readingIDLength]), nthEventTime(now, i)
			inForce[keyOf(r)] = r
			events = append(events, store.Event{Kind: store.ReadingEntered, Time: r.Entered, Job: g.Cut.Job, Reading: &r, Cut: &g.Cut})
		}
		readings[i] = r
	}
	return readings, events
}

// resolveEntry validates an entry, converts it to µm and finds the cut that it measured.
func (d *Daemon) resolveEntry(ctx context.Context, m *machine, entry api.GaugeEntry) (result.Cut, result.Reading, error) {
	if entry.Value == nil {
		return result.Cut{}, result.Reading{}, errorOf(ErrInvalid, "the reading has no value")
	}
	value := float64(*entry.Value)
	r := result.Reading{Quantity: entry.Quantity, ValueUM: value, ErrorUM: float64(entry.ErrorUM), Note: entry.Note}
	if !slices.Contains(api.GaugeQuantities(), entry.Quantity) {
		return result.Cut{}, r, errorOf(ErrInvalid, "%.40q is not a quantity: use roundness_um, ra_um, size_um, diameter_mm or wear_mm", entry.Quantity)
	}
	switch entry.Quantity {
	case api.Diameter:
		r.Quantity = result.Size
	case result.FlankWear:
		r.ValueUM = micrometres(value)
	}
	cut, err := d.gaugedCut(ctx, m, entry, r.Quantity)
	if err != nil {
		return cut, r, err
	}
	r.Cut = cut.ID
	if entry.Quantity == api.Diameter {
		j := d.opts.Jobs.Find(cut.Job)
		if j == nil {
			return cut, r, errorOf(ErrInvalid, "the job %q is gone, and its diameter with it: enter the reading as size_um", cut.Job)
		}
		if r.ValueUM = micrometres(value - j.Cutting.DiameterMM); !(math.Abs(r.ValueUM) <= maxSizeErrorUM) {
			return cut, r, errorOf(ErrInvalid, "%g mm is far from the job's diameter of %g mm: check the reading, or set cutting.diameter_mm in the job", value, j.Cutting.DiameterMM)
		}
	}
	switch {
	case r.Quantity == result.FlankWear && !(r.ValueUM >= 0 && r.ValueUM <= maxReadingUM):
		err = errorOf(ErrInvalid, "%g mm is no possible flank wear: give the reading in mm", value)
	case !(math.Abs(r.ValueUM) <= maxReadingUM), r.Quantity != result.Size && r.Quantity != result.FlankWear && r.ValueUM <= 0:
		err = errorOf(ErrInvalid, "%g µm is no possible %s: give the reading in µm", r.ValueUM, r.Quantity.Label())
	case !(r.ErrorUM >= 0 && r.ErrorUM <= maxReadingUM):
		err = errorOf(ErrInvalid, "%g µm is no possible error of a gauge: give its ± limit in µm", r.ErrorUM)
	default:
		err = checkLength("note", r.Note, maxNoteLength)
	}
	return cut, r, err
}

// micrometres converts from mm. Rounding to the nanometre removes floating-point error.
func micrometres(mm float64) float64 { return math.Round(mm*1e6) / 1e3 }

// canLearnFrom reports whether a cut has a result for a reading to correct.
func canLearnFrom(c *result.Cut, q result.Quantity) bool {
	if q == result.FlankWear {
		return c.Wear != nil && c.Wear.Breakage == "" && (c.Chatter == nil || !c.Chatter.Detected)
	}
	return c.Prediction(q) != nil
}

// gaugedCut returns the cut that an entry measured. For a serial number, that
// is the part's last finishing cut that has a prediction of the quantity.
func (d *Daemon) gaugedCut(ctx context.Context, m *machine, entry api.GaugeEntry, q result.Quantity) (result.Cut, error) {
	var cuts []result.Cut
	switch {
	case entry.Cut != "":
		cut, err := d.findCut(ctx, m, entry.Cut)
		if err != nil {
			return cut, err
		}
		cuts = append(cuts, cut)
	case entry.Serial != "":
		var err error
		if cuts, err = d.store.CutsOfPart(ctx, m.id, entry.Serial); err != nil {
			return result.Cut{}, errorOf(ErrUnavailable, "%v", err)
		}
		for _, c := range m.history.snapshot().recentCuts { // these may not be stored yet
			if c.Serial == entry.Serial {
				cuts = append(cuts, c)
			}
		}
		if len(cuts) == 0 {
			return result.Cut{}, errorOf(ErrNotFound, "machine %s has cut no part with the serial number %.100q", m.id, entry.Serial)
		}
	default:
		return result.Cut{}, errorOf(ErrInvalid, "name the cut, or the part's serial number")
	}
	for _, c := range slices.Backward(cuts) {
		if !c.Live && !c.Roughing && canLearnFrom(&c, q) {
			return c, nil
		}
	}
	switch last := cuts[len(cuts)-1]; {
	case last.Live:
		return last, errorOf(ErrInvalid, "cut %s is still in progress: name the cut that made the gauged part", last.ID)
	case last.Roughing:
		return last, errorOf(ErrInvalid, "cut %s was a roughing pass: name the cut that made the final surface", last.ID)
	case q == result.FlankWear && last.Wear != nil:
		return last, errorOf(ErrInvalid, "the force of cut %s does not show wear, as it chattered or the tool may have broken: name the tool's last sound cut", last.ID)
	default:
		return last, errorOf(ErrInvalid, "cut %s has no prediction of %s for a reading to correct", last.ID, q.Label())
	}
}

// WithdrawReading stops a reading from correcting the cuts that start from now on.
func (d *Daemon) WithdrawReading(ctx context.Context, machineID, readingID string) error {
	m, err := d.readyMachine(machineID)
	if err != nil {
		return err
	}
	return m.act(func(now time.Time) error {
		known := m.history.snapshot()
		for _, jobName := range known.jobs {
			for _, g := range known.readingsAt(jobName, endOfTime) {
				if g.Reading.ID == readingID {
					cut := &result.Cut{ID: g.Cut.ID, Start: g.Cut.Start}
					return m.history.commit(ctx, store.Event{Kind: store.ReadingWithdrawn, Time: now, Job: jobName, Reading: &g.Reading, Cut: cut})
				}
			}
		}
		return errorOf(ErrNotFound, "machine %s has no reading %.80q in force", machineID, readingID)
	})
}
