package report

import (
	"fmt"
	"slices"
	"strings"

	"cutwatch/internal/format"
	"cutwatch/result"
)

// Remark is a piece of advice: what it is about, what was found, and what to try.
type Remark struct{ Topic, Finding, Try string }

// Advice returns the cut's findings and advice, the most urgent first.
func (c Cut) Advice() []Remark {
	var remarks []Remark
	add := func(topic, finding, try string) {
		r := Remark{topic, sentence(finding), sentence(try)}
		same := slices.IndexFunc(remarks, func(o Remark) bool { return o.Finding == r.Finding && o.Try == r.Try })
		if same >= 0 {
			remarks[same].Topic += ", " + topic
		} else if finding != "" || try != "" {
			remarks = append(remarks, r)
		}
	}
	if c.Incomplete {
		add("Data", "part of this cut was not recorded, so it cannot pass", "gauge the part before it is shipped")
	}
	if c.Roughing {
		add("Roughing", "this cut does not make the final surface, so no tolerance applies", "")
	}
	if ch := c.Chatter; ch != nil && ch.Detected {
		add("Chatter", fmt.Sprintf("the cut chatters at %.0f Hz", ch.FrequencyHz), ch.Advice)
	}
	if c.Wear != nil && c.Wear.Breakage != "" {
		add("Tool", "it may have broken: "+c.Wear.Breakage, "look at the edge")
	}
	for _, q := range c.Quantities() {
		// A good part needs no explaining.
		if q.Prediction != nil && (q.Verdict == result.Fail || q.Verdict == result.Undecided) {
			cause := q.Cause
			if cause != "" {
				cause = "main cause: " + cause
			}
			add(q.Name(), cause, q.Advice)
		}
	}
	if w := c.Workholding; w != nil && w.Margin < 1 {
		add("Clamp", "it holds less than the cut needs, so the part may slip", "")
	}
	for _, d := range c.Drift {
		if name, _ := format.Parameter(d.Parameter); d.Cause != "" {
			add(capitalize(name), "it has left the range of good cuts: "+d.Cause, "")
		}
	}
	if c.Fit != nil {
		if !c.Fit.OK {
			add("Model", strings.TrimSuffix("it does not fit: "+c.Fit.Reason, ": "), "")
		}
		for _, finding := range c.Fit.Findings {
			add("Set-up", finding, "")
		}
	}
	for _, note := range c.Notes {
		add("Note", note, "")
	}
	return remarks
}
