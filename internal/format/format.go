// Package format writes the analyser's results as plain text, in a machinist's
// terms.
package format

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"cutwatch/result"
)

// Line returns a cut in one line, without its machine or time:
//
//	FAIL: 3.1 µm out of round (limit 2.5, fails), Ra 0.62 µm; 5.0 s at 1130 rpm, radial 30 N
func Line(c *result.Cut) string {
	var findings []string
	for _, q := range result.Quantities() {
		if p := c.Prediction(q); p != nil {
			text := describeValue(q, p.Value)
			if p.Verdict != "" && limits(q, p) != "" {
				text += fmt.Sprintf(" (%s, %s)", limits(q, p), verdictWord(p.Verdict))
			}
			findings = append(findings, text)
		}
	}
	if c.Chatter != nil && c.Chatter.Detected {
		findings = append(findings, fmt.Sprintf("chatter at %.0f Hz", c.Chatter.FrequencyHz))
	}
	line := joinNonEmpty("; ", joinNonEmpty(", ", findings...), joinNonEmpty(", ", durationAndSpeed(c), forces(c.ForceN)))
	return stripControls(joinNonEmpty(": ", Outcome(c), line))
}

// Outcome sums up a cut in a word, or returns "" if nothing was judged.
func Outcome(c *result.Cut) string {
	var verdicts []result.Verdict
	for _, q := range result.Quantities() {
		if p := c.Prediction(q); p != nil && p.Verdict != "" {
			verdicts = append(verdicts, p.Verdict)
		}
	}
	switch {
	case slices.Contains(verdicts, result.Fail):
		return "FAIL"
	case c.Incomplete:
		return "INCOMPLETE"
	case c.Chatter != nil && c.Chatter.Detected:
		return "CHATTER"
	case c.Roughing:
		return "ROUGHING"
	case len(verdicts) == 0:
		return ""
	case slices.Contains(verdicts, result.Undecided):
		return "UNDECIDED"
	case len(c.Unknown) > 0:
		// A quantity that could not be predicted may be out of tolerance.
		return "PARTLY CHECKED"
	}
	return "PASS"
}

func verdictWord(v result.Verdict) string {
	switch v {
	case result.Pass:
		return "passes"
	case result.Fail:
		return "fails"
	}
	return "undecided"
}

func durationAndSpeed(c *result.Cut) string {
	if c.SpeedRPM == 0 {
		return fmt.Sprintf("%.1f s", c.DurationS)
	}
	return fmt.Sprintf("%.1f s at %.0f rpm", c.DurationS, c.SpeedRPM)
}

func forces(f result.Forces) string {
	var parts []string
	for _, force := range []struct {
		name  string
		value *float64
	}{{"tangential", f.Tangential}, {"radial", f.Radial}, {"axial", f.Axial}} {
		if force.value != nil {
			parts = append(parts, fmt.Sprintf("%s %s N", force.name, significant(*force.value, 3)))
		}
	}
	return joinNonEmpty(", ", parts...)
}

func describeValue(q result.Quantity, valueUM float64) string {
	switch {
	case q == result.Roundness:
		return Micrometres(valueUM) + " µm out of round"
	case q == result.Ra:
		return "Ra " + Micrometres(valueUM) + " µm"
	case valueUM < 0:
		return Micrometres(-valueUM) + " µm undersize"
	}
	return Micrometres(valueUM) + " µm oversize"
}

func limits(q result.Quantity, p *result.Prediction) string {
	switch {
	case p.Limit != nil && p.LowerLimit != nil:
		return fmt.Sprintf("limits %+g to %+g", *p.LowerLimit, *p.Limit)
	case p.LowerLimit != nil:
		return fmt.Sprintf("lower limit %+g", *p.LowerLimit)
	case p.Limit == nil:
		return ""
	case q == result.Size:
		return fmt.Sprintf("upper limit %+g", *p.Limit)
	}
	return fmt.Sprintf("limit %g", *p.Limit)
}

// Micrometres writes a length with the digits that a gauge would show.
func Micrometres(value float64) string {
	return strconv.FormatFloat(value, 'f', decimals(value), 64)
}

// decimals returns the decimal places of a length: two for small values, such
// as most of Ra, and otherwise one.
func decimals(valueUM float64) int {
	const smallUM = 2
	if math.Abs(valueUM) < smallUM {
		return 2
	}
	return 1
}

// Chance writes a probability, and never rounds it to certainty either way.
func Chance(p float64) string {
	switch {
	case p > 0.99:
		return "over 99%"
	case p < 0.01:
		return "under 1%"
	}
	return fmt.Sprintf("%.0f%%", 100*p)
}

// significant writes a value to n significant digits, without an exponent.
func significant(value float64, n int) string {
	if value == 0 {
		return "0"
	}
	const maxDecimals = 6
	places := n - 1 - int(math.Floor(math.Log10(math.Abs(value))))
	return strconv.FormatFloat(value, 'f', min(max(places, 0), maxDecimals), 64)
}

// joinNonEmpty joins the parts that are not empty.
func joinNonEmpty(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), separator)
}

// sentence gives a phrase its capital and its full stop.
func sentence(text string) string {
	if text == "" {
		return ""
	}
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + strings.TrimSuffix(text[size:], ".") + "."
}

// stripControls replaces control characters with spaces, so that a user's text
// cannot break a line or send commands to a terminal.
func stripControls(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

// Number writes three significant digits, or every digit before the point.
func Number(value float64) string {
	const (
		// Outside this range a number has too many zeros to read, and gets an exponent.
		minPlain, maxPlain = 1e-5, 1e7
		// roundUp allows for rounding to three digits, so that 0.09999 prints as 0.100 and not 0.1000.
		roundUp = 1.0005
	)
	magnitude := math.Abs(value)
	switch {
	case magnitude == 0:
		return "0"
	case magnitude < minPlain || magnitude >= maxPlain:
		return strconv.FormatFloat(value, 'g', 3, 64)
	}
	return strconv.FormatFloat(value, 'f', max(0, 2-int(math.Floor(math.Log10(magnitude*roundUp)))), 64)
}
