package format

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"cutwatch/result"
)

// The layout of a page, in characters. The labels' column includes its margins.
const (
	labelWidth = 13
	pageWidth  = 100
)

// page collects labelled paragraphs.
type page struct{ strings.Builder }

// add writes paragraphs beside a label, leaving out the empty ones.
func (p *page) add(label string, paragraphs ...string) {
	for _, paragraph := range paragraphs {
		width := 0
		for word := range strings.FieldsSeq(stripControls(paragraph)) {
			length := utf8.RuneCountInString(word)
			if width > 0 && width+1+length > pageWidth {
				p.WriteByte('\n')
				width = 0
			}
			if width == 0 {
				fmt.Fprintf(p, "  %-*s", labelWidth-3, label)
				label, width = "", labelWidth-1
			}
			p.WriteString(" " + word)
			width += 1 + length
		}
		if width > 0 {
			p.WriteByte('\n')
		}
	}
}

// Full returns all that is known of a cut, under a title such as "Cut 2".
func Full(title string, c *result.Cut) string {
	var p page
	p.WriteString(stripControls(joinNonEmpty(" - ", title+": "+durationAndSpeed(c), Outcome(c))) + "\n")
	if c.Job != "" {
		p.add("Job", c.Job)
	}
	if c.Incomplete {
		p.add("Data", "Part of this cut was not recorded, so it cannot pass.")
	}
	if c.Roughing {
		p.add("Roughing", "This cut does not make the final surface, so no tolerance applies.")
	}
	p.add("Force", forces(c.ForceN))
	p.addPredictions(c)
	for _, step := range c.Steps {
		p.add(fmt.Sprintf("Cutter %d", step.Cutter), summary(&result.Cut{RoundnessUM: step.RoundnessUM, RaUM: step.RaUM, SizeUM: step.SizeUM}))
	}
	for i, s := range c.Stretches {
		values := summary(&result.Cut{RoundnessUM: s.RoundnessUM, RaUM: s.RaUM, SizeUM: s.SizeUM})
		p.add(fmt.Sprintf("Stretch %d", i+1), joinNonEmpty("; ", values, joinNonEmpty(", ", Interval(s.StartS, s.DurationS), forces(s.ForceN))))
	}
	for _, e := range c.Events {
		p.add("Event", Event(e))
	}
	p.addChatter(c.Chatter)
	p.addFit(c.Fit)
	p.addReview(&c.Review)
	for _, note := range c.Notes {
		p.add("Note", sentence(note))
	}
	return p.String()
}

// summary returns the outcome and the values of a part of a cut.
func summary(part *result.Cut) string {
	var values []string
	for _, q := range result.Quantities() {
		if prediction := part.Prediction(q); prediction != nil {
			values = append(values, describeValue(q, prediction.Value))
		}
	}
	return joinNonEmpty(": ", Outcome(part), joinNonEmpty(", ", values...))
}

// Interval writes the start and the end of a period within a cut.
func Interval(startS, durationS float64) string {
	return fmt.Sprintf("%.2f to %.2f s", startS, startS+durationS)
}

// Event describes a short change of load in whole sentences.
func Event(e result.Event) string {
	what := fmt.Sprintf("the load rose to %.1f times the steady one, as in a chip jam", e.LoadRatio)
	switch e.Kind {
	case result.LoadDrop:
		what = fmt.Sprintf("the load fell to %.0f%%, as at a groove or a void", 100*e.LoadRatio)
	case result.Shoulder:
		what = fmt.Sprintf("the load rose to %.1f times the steady one at the end, as at a shoulder", e.LoadRatio)
	}
	return fmt.Sprintf("From %s into the cut %s. The surface there is not judged.", Interval(e.StartS, e.DurationS), what)
}

func (p *page) addPredictions(c *result.Cut) {
	uncalibrated, alreadyPrinted := false, map[string]bool{}
	addOnce := func(text string) {
		if !alreadyPrinted[text] {
			p.add("", sentence(text))
		}
		alreadyPrinted[text] = true
	}
	for _, q := range result.Quantities() {
		label := strings.TrimSuffix(sentence(q.Label()), ".")
		prediction := c.Prediction(q)
		if prediction == nil {
			if reason := c.Unknown[q]; reason != "" {
				p.add(label, sentence("not predicted: "+reason))
			}
			continue
		}
		uncalibrated = uncalibrated || !prediction.Calibrated
		text := fmt.Sprintf("%s (likely %s)", strings.TrimPrefix(describeValue(q, prediction.Value), "Ra "), interval(q, prediction))
		if limit := limits(q, prediction); limit != "" {
			text += fmt.Sprintf("; %s: %s", limit, verdictWord(prediction.Verdict))
		}
		if prediction.PViolation != nil && prediction.Reason == "" {
			text += fmt.Sprintf(", %s likely to be out", Chance(*prediction.PViolation))
		}
		p.add(label, text)
		if prediction.Reason != "" {
			p.add("", sentence("in doubt: "+prediction.Reason))
		}
		// A good part needs no explaining.
		if prediction.Verdict != result.Pass && prediction.Cause != "" {
			addOnce("main cause: " + prediction.Cause)
		}
		if prediction.Verdict == result.Fail || prediction.Verdict == result.Undecided {
			addOnce(prediction.Advice)
		}
	}
	if uncalibrated {
		p.add("Ranges", "are 90% intervals, and stay wide until gauge readings calibrate them")
	}
}

// interval writes both bounds of a prediction, with as many decimals as its
// value has.
func interval(q result.Quantity, p *result.Prediction) string {
	format := "%.*f to %.*f"
	if q == result.Size {
		format = "%+.*f to %+.*f"
	}
	return fmt.Sprintf(format, decimals(p.Value), p.Low, decimals(p.Value), p.High)
}

func (p *page) addChatter(c *result.Chatter) {
	switch {
	case c == nil:
	case !c.Detected && c.Ratio > 0:
		p.add("Chatter", fmt.Sprintf("none; the vibration is %.1f times a good cut's", c.Ratio))
	case !c.Detected:
		p.add("Chatter", "none")
	case c.Ratio > 0:
		p.add("Chatter", fmt.Sprintf("YES, at %.0f Hz and %.1f times a good cut's vibration", c.FrequencyHz, c.Ratio), sentence(c.Advice))
	default:
		p.add("Chatter", fmt.Sprintf("YES, at %.0f Hz", c.FrequencyHz), sentence(c.Advice))
	}
}

func (p *page) addFit(fit *result.Fit) {
	if fit == nil {
		return
	}
	text := "the " + fit.Model + " model fits"
	if !fit.OK {
		text = joinNonEmpty(": ", "the "+fit.Model+" model does not fit", fit.Reason)
	} else if fit.Explained > 0 {
		text += fmt.Sprintf(", and explains %.0f%% of the signal", math.Floor(100*fit.Explained))
	}
	p.add("Set-up", text)
	for _, key := range slices.Sorted(maps.Keys(fit.Parameters)) {
		name, unit := Parameter(key)
		value := fit.Parameters[key]
		text := name + " " + significant(value.Value, 4)
		if value.StdError > 0 {
			text += " ± " + significant(value.StdError, 2)
		}
		p.add("", text+unit)
	}
	for _, finding := range fit.Findings {
		p.add("", sentence(finding))
	}
}

// Parameter splits the key of a fitted value into its name and its unit, which
// starts with a space.
func Parameter(key string) (name, unit string) {
	for _, u := range [][2]string{
		{"_um_n", " µm/N"}, {"_n_um", " N/µm"}, {"_n_m", " N/m"}, {"_kg_s", " kg/s"}, {"_hz", " Hz"}, {"_um", " µm"},
		{"_mm", " mm"}, {"_deg", " degrees"}, {"_kg", " kg"}, {"_ms", " ms"}, {"_n", " N"}, {"_s", " s"},
	} {
		if stem, ok := strings.CutSuffix(key, u[0]); ok {
			key, unit = stem, u[1]
			break
		}
	}
	return strings.ReplaceAll(key, "_", " "), unit
}

func (p *page) addReview(r *result.Review) {
	if w := r.Wear; w != nil {
		text := fmt.Sprintf("about %.2f mm of flank wear (likely %.2f to %.2f)", w.FlankMM.Value, w.FlankMM.Low, w.FlankMM.High)
		if w.FlankMM.High == 0 {
			text = "taken as fresh"
		} else if w.LimitMM > 0 {
			text += fmt.Sprintf("; limit %g", w.LimitMM)
		}
		if w.TimeLeftMin != nil {
			text += fmt.Sprintf("; its life law leaves some %.0f min of cutting", *w.TimeLeftMin)
		}
		p.add("Tool", text)
		if w.Breakage != "" {
			p.add("", sentence("it may have broken: "+w.Breakage))
		}
	}
	if c := r.Chip; c != nil {
		text := fmt.Sprintf("presses on the edge with %.0f MPa over %.2f mm", c.PeakStressMPa, c.ContactLengthMM)
		if c.LimitMPa > 0 {
			text += fmt.Sprintf("; limit %g", c.LimitMPa)
		}
		p.add("Chip", text)
	}
	if r.PowerKW > 0 {
		p.add("Power", significant(r.PowerKW, 3)+" kW")
	}
	if w := r.Workholding; w != nil {
		text := fmt.Sprintf("needs %.0f N, and has %.1f times that", w.NeededN, w.Margin)
		if w.Margin < 1 {
			text += ": the part may slip"
		}
		p.add("Clamp", text)
	}
	for _, f := range r.Forecasts {
		p.add("Trend", fmt.Sprintf("%s will cross its limit in about %.0f parts (likely %.0f to %.0f)", f.Quantity.Label(), f.PartsLeft.Value, f.PartsLeft.Low, f.PartsLeft.High))
	}
	for _, d := range r.Drift {
		if name, unit := Parameter(d.Parameter); d.Cause != "" {
			p.add("Changed", fmt.Sprintf("%s is %s%s, and good cuts had %s to %s: %s", name, significant(d.Value, 4), unit, significant(d.Low, 4), significant(d.High, 4), d.Cause))
		}
	}
}
