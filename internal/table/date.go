package table

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	// The groups are day and month, or else month and day, and then the year.
	namedMonth = regexp.MustCompile(`^(?:(\d{1,2})[- ]([A-Za-z]{3,9})|([A-Za-z]{3,9}) (\d{1,2}),?)[- ](\d{4})`)
	// The groups are the first number, the separator, and the other two numbers.
	datePattern = regexp.MustCompile(`^(\d{4}|\d{1,2})([-/.]) ?(\d{1,2})[-/.] ?(\d{4}|\d{1,2})(?:$|[Tt_]|,? +)`)
	// The groups are hour, minute, second, its decimals, the a or p of am or pm,
	// and the zone's hours and minutes.
	clockPattern = regexp.MustCompile(`^(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?i:([ap])m)? ?(?:(?i:z|utc|gmt)|([-+]\d\d):?(\d\d)?)?$`)
)

// IsDate reports whether a cell of the present row has the form of a date, a
// time of day, or both.
func (r *Reader) IsDate(column int) bool { return isDate(r.Text(column)) }

// StartsWithDate is [Reader.IsDate] for the table's first cell, before any row is read.
func (r *Reader) StartsWithDate() bool {
	if r.lines.isPastHead() {
		return false
	}
	cells := split(nil, r.lines.ahead[0].text, r.separator)
	return len(cells) > 0 && kindOf(cells[0]) == dateCell
}

// withNumericMonth rewrites a date that starts as "5 Jan 2026" or "Jan 5, 2026" as "2026-1-5".
func withNumericMonth(text string) string {
	if len(text) > 3 && isDigit(text[0]) && isDigit(text[3]) {
		return text
	}
	m := namedMonth.FindStringSubmatch(text)
	if m == nil {
		return text
	}
	for month := time.January; month <= time.December; month++ {
		if strings.HasPrefix(strings.ToLower(month.String()), strings.ToLower(m[2]+m[3])) {
			return m[5] + "-" + strconv.Itoa(int(month)) + "-" + m[1] + m[4] + text[len(m[0]):]
		}
	}
	return text
}

func isDate(text string) bool {
	text = withNumericMonth(text)
	if date := datePattern.FindString(text); date != "" {
		if text = text[len(date):]; text == "" {
			return true
		}
	}
	return clockPattern.MatchString(text)
}

// Date returns the date and time in a cell of the present row, or in two cells
// if date and time have a column each. A time without a zone is taken as UTC,
// and one without a date as on 1 January 1970.
func (r *Reader) Date(columns ...int) (time.Time, error) {
	text := r.Text(columns[0])
	for _, column := range columns[1:] {
		text += " " + r.Text(column)
	}
	t, problem := parseDate(text)
	if problem != "" {
		return t, r.cellError(columns[0], problem)
	}
	return t, nil
}

func parseDate(text string) (t time.Time, problem string) {
	const notDate = "is not a date and time: write it as 2026-01-31 07:30:01.25"
	number := func(digits string) int {
		n, _ := strconv.Atoi(digits) // the patterns allow only digits, or nothing for zero
		return n
	}
	text = withNumericMonth(text)
	year, month, day := 1970, 1, 1
	if m := datePattern.FindStringSubmatch(text); m != nil {
		a, b, c := number(m[1]), number(m[3]), number(m[4])
		switch {
		case len(m[1]) == 4:
			year, month, day = a, b, c
		case len(m[4]) != 4:
			return t, "does not show which number is the year: write it as 2026-01-31"
		case m[2] == "." || a > 12 || a == b:
			year, month, day = c, b, a
		case b > 12:
			year, month, day = c, a, b
		default:
			return t, "could have the day or the month first: write it as 2026-01-31"
		}
		if text = text[len(m[0]):]; text == "" {
			text = "0:00"
		}
	}
	m := clockPattern.FindStringSubmatch(text)
	if m == nil {
		return t, notDate
	}
	hour, minute, second := number(m[1]), number(m[2]), number(m[3])
	if m[5] != "" {
		if hour %= 12; strings.EqualFold(m[5], "p") {
			hour += 12
		}
	}
	t = time.Date(year, time.Month(month), day, hour, minute, second, number((m[4] + "000000000")[:9]), time.UTC)
	// time.Date would carry 31 February into March.
	if int(t.Month()) != month || t.Day() != day || t.Hour() != hour || t.Minute() != minute {
		return t, notDate
	}
	zoneMinutes := number(m[7])
	if strings.HasPrefix(m[6], "-") {
		zoneMinutes = -zoneMinutes
	}
	return t.Add(-time.Duration(60*number(m[6])+zoneMinutes) * time.Minute), ""
}
