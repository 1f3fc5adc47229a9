package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"cutwatch/result"
)

// ErrNoCut is returned for an id that names no stored cut.
var ErrNoCut = errors.New("no such cut")

// CutPoints returns a finished cut and its curves as points.
func CutPoints(c *result.Cut) ([]Point, error) {
	cut, err := cutLine("cut", c).text("id", c.ID).text("job_version", c.JobVersion).text("serial", c.Serial).pointWithJSON(c, c.Start)
	if err != nil {
		return nil, err
	}
	if c.Detail == nil {
		return []Point{cut}, nil
	}
	detail, err := newLine("detail").tag("machine", c.Machine).pointWithJSON(c.Detail, c.Start)
	return []Point{cut, detail}, err
}

// LivePoint returns an estimate of a cut in progress as a point.
func LivePoint(c *result.Cut) Point { return cutLine("live", c).point(RawDatabase, c.End()) }

// cutLine starts a point and adds the values of a cut that dashboards plot.
func cutLine(measurement string, c *result.Cut) *lineBuilder {
	l := newLine(measurement).tag("job", c.Job).tag("machine", c.Machine).
		number("duration_s", c.DurationS).nonzeroNumber("speed_rpm", c.SpeedRPM).
		flag("incomplete", c.Incomplete).flag("roughing", c.Roughing).
		optionalNumber("force_radial_n", c.ForceN.Radial).optionalNumber("force_tangential_n", c.ForceN.Tangential).
		optionalNumber("force_axial_n", c.ForceN.Axial).nonzeroNumber("power_kw", c.PowerKW)
	for _, q := range result.Quantities() {
		if p := c.Prediction(q); p != nil {
			name := strings.TrimSuffix(string(q), "_um")
			l.number(string(q), p.Value).number(name+"_low_um", p.Low).number(name+"_high_um", p.High).
				optionalNumber(name+"_limit_um", p.Limit).optionalNumber(name+"_lower_limit_um", p.LowerLimit).
				optionalNumber(name+"_p_violation", p.PViolation).text(name+"_verdict", string(p.Verdict))
		}
	}
	if c.Chatter != nil {
		l.flag("chatter", c.Chatter.Detected).nonzeroNumber("chatter_hz", c.Chatter.FrequencyHz)
	}
	if c.Wear != nil {
		l.number("wear_mm", c.Wear.FlankMM.Value).number("life_used", c.Wear.LifeUsed)
	}
	if c.Fit != nil {
		l.flag("fit_ok", c.Fit.OK).number("fit_explained", c.Fit.Explained)
		if c.Fit.OK && !c.Live {
			for _, name := range slices.Sorted(maps.Keys(c.Fit.Parameters)) {
				l.number("fit_"+name, c.Fit.Parameters[name].Value)
			}
		}
	}
	return l
}

// CutQuery selects a machine's cuts by their start.
type CutQuery struct {
	Machine string
	Job     string // "" for every job
	Span
	// Limit is the most cuts to return. The newest are kept.
	Limit int
}

// Cuts returns cuts without their Detail, oldest first.
func (s *Store) Cuts(ctx context.Context, q CutQuery) ([]result.Cut, error) {
	where, bound := "machine = $machine", params{"machine": q.Machine}
	if q.Job != "" {
		where, bound["job"] = where+" AND job = $job", sanitizeTag(q.Job)
	}
	cuts, err := queryJSON[result.Cut](ctx, s, fmt.Sprintf("SELECT json FROM cut WHERE %s AND %s ORDER BY time DESC LIMIT %d", where, q.where(), q.Limit), bound)
	slices.Reverse(cuts)
	return cuts, err
}

// Cut returns one cut with its Detail.
func (s *Store) Cut(ctx context.Context, machine, id string) (result.Cut, error) {
	cuts, err := queryJSON[result.Cut](ctx, s, "SELECT json FROM cut WHERE machine = $machine AND id = $id ORDER BY time DESC LIMIT 1", params{"machine": machine, "id": id})
	if err != nil {
		return result.Cut{}, err
	}
	if len(cuts) == 0 {
		return result.Cut{}, ErrNoCut
	}
	cut := cuts[0]
	at := Span{cut.Start, cut.Start.Add(time.Nanosecond)}
	details, err := queryJSON[result.Detail](ctx, s, "SELECT json FROM detail WHERE machine = $machine AND "+at.where(), params{"machine": machine})
	if len(details) > 0 {
		cut.Detail = &details[0]
	}
	return cut, err
}

// CutsOfPart returns the newest cuts of the part with a serial number, at most
// 100 of them, oldest first.
func (s *Store) CutsOfPart(ctx context.Context, machine, serial string) ([]result.Cut, error) {
	// maxCuts bounds the size of the response.
	const maxCuts = 100
	statement := fmt.Sprintf("SELECT json FROM cut WHERE machine = $machine AND serial = $serial ORDER BY time DESC LIMIT %d", maxCuts)
	cuts, err := queryJSON[result.Cut](ctx, s, statement, params{"machine": machine, "serial": serial})
	slices.Reverse(cuts)
	return cuts, err
}
