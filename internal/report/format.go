package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"cutwatch/internal/format"
	"cutwatch/result"
)

// Badge is a short status text. Its tone selects a colour and a symbol.
type Badge struct{ Tone, Text string }

// The tones, which are classes in the style sheet.
const (
	Good    = "good"
	Warning = "doubt"
	Bad     = "bad"
	Plain   = "plain"
)

func outcomeBadge(c *result.Cut) Badge {
	word := format.Outcome(c)
	b := Badge{Warning, capitalize(strings.ToLower(word))}
	switch word {
	case "PASS":
		b.Tone = Good
	case "FAIL", "CHATTER":
		b.Tone = Bad
	case "ROUGHING":
		b.Tone = Plain
	case "":
		b = Badge{Plain, "Not judged"}
	}
	return b
}

func verdictBadge(p *result.Prediction) Badge {
	switch p.Verdict {
	case result.Pass:
		return Badge{Good, "Pass"}
	case result.Fail:
		return Badge{Bad, "Fail"}
	case result.Undecided:
		return Badge{Warning, "Undecided"}
	}
	return Badge{Plain, "No limit"}
}

// amount writes a value of a quantity in µm. A size error always has a sign.
func amount(q result.Quantity, valueUM float64) string {
	return signed(q, valueUM, format.Micrometres(math.Abs(valueUM)))
}

// fixed writes a value with a number of decimals, or with as many as it needs if
// that number is -1. q is "" for a value that is not a prediction.
func fixed(q result.Quantity, value float64, decimals int) string {
	return signed(q, value, strconv.FormatFloat(math.Abs(value), 'f', decimals, 64))
}

func signed(q result.Quantity, value float64, magnitude string) string {
	switch {
	case value < 0:
		return "−" + magnitude
	case q == result.Size && value > 0:
		return "+" + magnitude
	}
	return magnitude
}

func limits(q result.Quantity, p *result.Prediction) string {
	exact := func(limit *float64) string { return fixed(q, *limit, -1) }
	switch {
	case p.Limit != nil && p.LowerLimit != nil:
		return exact(p.LowerLimit) + " to " + exact(p.Limit)
	case p.Limit != nil:
		return "max " + exact(p.Limit)
	case p.LowerLimit != nil:
		return "min " + exact(p.LowerLimit)
	}
	return ""
}

// significant rounds a value to a number of significant digits, and writes it
// without an exponent.
func significant(digits int, value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'e', digits-1, 64), 64) // it reads its own output
	return fixed("", rounded, -1)
}

// timeLeft writes a tool's remaining life to two digits, and no further ahead than
// one shift, since the estimate is rough.
func timeLeft(minutes *float64) string {
	const shiftMinutes = 8 * 60
	switch {
	case *minutes < 1:
		return "under 1 min"
	case *minutes > shiftMinutes:
		return "over 8 h"
	}
	return "about " + significant(2, math.Round(*minutes)) + " min"
}

func percent(share float64) string { return fmt.Sprintf("%.0f%%", math.Floor(100*share)) }

func capitalize(text string) string {
	if text == "" || text[0] > unicode.MaxASCII { // a capital µ would be another unit
		return text
	}
	return strings.ToUpper(text[:1]) + text[1:]
}

func sentence(text string) string {
	if text == "" {
		return ""
	}
	return capitalize(strings.TrimSuffix(text, ".")) + "."
}

func formatTime(t time.Time) string { return t.Local().Format("2006-01-02 15:04:05 MST") }
