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
	// Readings past these are slips of the unit or of the decimal point.
	maxReadingUM   = 2000
	maxSizeErrorUM = 500
)

// AddReadings attaches gauge readings to their cuts: all of them, or with an
// error none. A reading that is in force already is returned and not doubled,
// so a file can be sent again.
func (d *Daemon) AddReadings(ctx context.Context, machineID string, entered []api.GaugeEntry) ([]result.Reading, error) {
	readings := make([]result.Reading, 0, len(entered))
	err := d.act(machineID, func(m *machine, now time.Time) error {
		var events []store.Event
		for i, n := range entered {
			cut, r, err := m.resolveReading(ctx, n)
			if err != nil && len(entered) > 1 {
				return fmt.Errorf("reading %d of %d: %w", i+1, len(entered), err)
			} else if err != nil {
				return err
			}
			known := readings
			m.locked(func() {
				for _, g := range m.past.gauged(cut.Job, endOfTime) {
					known = append(known[:len(known):len(known)], g.Reading)
				}
			})
			if at := slices.IndexFunc(known, func(k result.Reading) bool {
				return k.Cut == r.Cut && k.Quantity == r.Quantity && k.ValueUM == r.ValueUM
			}); at >= 0 {
				readings = append(readings, known[at])
				continue
			}
			// Two events at one time would be one point.
			r.ID, r.Entered = strings.ToLower(rand.Text()[:12]), now.Add(time.Duration(i))
			readings = append(readings, r)
			events = append(events, store.Event{Kind: store.ReadingEntered, Time: r.Entered, Job: cut.Job, Reading: &r, Cut: withoutDetail(&cut)})
		}
		return m.commit(ctx, events...)
	})
	if err != nil {
		return nil, err
	}
	return readings, nil
}

func (m *machine) resolveReading(ctx context.Context, n api.GaugeEntry) (result.Cut, result.Reading, error) {
	if n.Value == nil {
		return result.Cut{}, result.Reading{}, refusal(ErrInvalid, "the reading has no value")
	}
	value := float64(*n.Value)
	r := result.Reading{Quantity: n.Quantity, ValueUM: value, ErrorUM: float64(n.ErrorUM), Note: n.Note}
	if n.Quantity == api.Diameter {
		r.Quantity = result.Size
	}
	if !slices.Contains(result.Quantities(), r.Quantity) {
		return result.Cut{}, r, refusal(ErrInvalid, "%.40q is not a quantity: use roundness_um, ra_um, size_um or diameter_mm", n.Quantity)
	}
	cut, err := m.gaugedCut(ctx, n, r.Quantity)
	if err != nil {
		return cut, r, err
	}
	r.Cut = cut.ID
	if n.Quantity == api.Diameter {
		j := m.d.opts.Jobs.Find(cut.Job)
		if j == nil {
			return cut, r, refusal(ErrInvalid, "the job %q is gone, and its diameter with it: enter the reading as size_um", cut.Job)
		}
		// To the nanometre, which drops the noise of the subtraction.
		if r.ValueUM = math.Round((value-j.Cutting.DiameterMM)*1e6) / 1e3; !(math.Abs(r.ValueUM) <= maxSizeErrorUM) {
			return cut, r, refusal(ErrInvalid, "%g mm is far from the job's diameter of %g mm: check the reading, or set cutting.diameter_mm in the job", value, j.Cutting.DiameterMM)
		}
	}
	switch {
	case !(math.Abs(r.ValueUM) <= maxReadingUM), r.Quantity != result.Size && r.ValueUM <= 0:
		err = refusal(ErrInvalid, "%g µm is no possible %s: give the reading in µm", r.ValueUM, r.Quantity.Label())
	case !(r.ErrorUM >= 0 && r.ErrorUM <= maxReadingUM):
		err = refusal(ErrInvalid, "%g µm is no possible error of a gauge: give its ± limit in µm", r.ErrorUM)
	default:
		err = checkText("note", r.Note, maxNoteLength)
	}
	return cut, r, err
}

// gaugedCut returns the cut that a reading measured: for a serial number, the
// part's last cut that predicted the quantity.
func (m *machine) gaugedCut(ctx context.Context, n api.GaugeEntry, q result.Quantity) (result.Cut, error) {
	var cuts []result.Cut
	switch {
	case n.Cut != "":
		cut, err := m.d.Cut(ctx, m.id, n.Cut)
		if err != nil {
			return cut, err
		}
		cuts = append(cuts, cut)
	case n.Serial != "":
		var err error
		if cuts, err = m.d.store.CutsOfPart(ctx, m.id, n.Serial); err != nil {
			return result.Cut{}, refusal(ErrUnavailable, "%v", err)
		}
		m.locked(func() {
			for _, c := range m.past.recent {
				if c.Serial == n.Serial {
					cuts = append(cuts, c)
				}
			}
		})
		if len(cuts) == 0 {
			return result.Cut{}, refusal(ErrNotFound, "machine %s has cut no part with the serial number %.100q", m.id, n.Serial)
		}
	default:
		return result.Cut{}, refusal(ErrInvalid, "name the cut, or the part's serial number")
	}
	for _, c := range slices.Backward(cuts) {
		if !c.Live && !c.Roughing && c.Prediction(q) != nil {
			return c, nil
		}
	}
	switch last := cuts[len(cuts)-1]; {
	case last.Live:
		return last, refusal(ErrInvalid, "cut %s is still in progress: name the cut that made the gauged part", last.ID)
	case last.Roughing:
		return last, refusal(ErrInvalid, "cut %s was a roughing pass: name the cut that made the final surface", last.ID)
	default:
		return last, refusal(ErrInvalid, "cut %s has no prediction of %s for a reading to correct", last.ID, q.Label())
	}
}

// WithdrawReading takes a reading out of force for the cuts that start from now on.
func (d *Daemon) WithdrawReading(ctx context.Context, machineID, readingID string) error {
	return d.act(machineID, func(m *machine, now time.Time) error {
		var withdrawal *store.Event
		m.locked(func() {
			for _, jobName := range m.past.jobs {
				for _, g := range m.past.gauged(jobName, endOfTime) {
					if g.Reading.ID == readingID {
						withdrawal = &store.Event{Kind: store.ReadingWithdrawn, Time: now, Job: jobName, Reading: &g.Reading, Cut: &result.Cut{ID: g.Cut.ID, Start: g.Cut.Start}}
					}
				}
			}
		})
		if withdrawal == nil {
			return refusal(ErrNotFound, "machine %s has no reading %.80q in force", machineID, readingID)
		}
		return m.commit(ctx, *withdrawal)
	})
}
