package table

import (
	"bytes"
	"math"
	"math/bits"
	"regexp"
	"strconv"
	"strings"
)

// numberStyle is how a table writes its numbers, as far as its first rows show.
type numberStyle struct {
	// decimalMark is '.' or ',', or 0 if the rows do not show which.
	decimalMark byte
	// grouped is set if the character that is not the decimal mark is known to
	// separate thousands.
	grouped bool
}

// Number returns the number in a cell of the present row. An empty cell is an
// error, as is anything else that is not a finite number.
func (r *Reader) Number(column int) (float64, error) {
	value, err := r.NumberOrNaN(column)
	switch {
	case err != nil || !math.IsNaN(value):
		return value, err
	case r.Empty(column):
		return 0, r.Errorf("column %s is empty: fill it in, or remove the row", r.Label(column))
	}
	return 0, r.cellError(column, "is not a number: fill it in, or remove the row")
}

// NumberOrNaN is [Reader.Number], but gives NaN for a cell that is empty or
// says that the value is missing, such as "NaN" or "#N/A".
func (r *Reader) NumberOrNaN(column int) (float64, error) {
	if column < len(r.values) && !math.IsNaN(r.values[column]) {
		return r.values[column], nil
	}
	cell := r.cell(column)
	if value, ok := parsePlain(cell, r.style.decimalMark); ok {
		return value, nil
	}
	value, problem := r.style.parse(cellText(cell))
	if problem != "" {
		return 0, r.cellError(column, problem)
	}
	return value, nil
}

// ParseNumber reads one number that a person typed, with a decimal point or a
// decimal comma and no thousands separator.
func ParseNumber(text string) (value float64, ok bool) {
	return parsePlain([]byte(strings.Replace(normalizeNumber(text), ",", ".", 1)), '.')
}

// powersOfTen are those that an int64 holds. A float64 holds them exactly too.
var powersOfTen = [...]int64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18}

// scanDecimal reads the sign, digits and decimals that text starts with. The
// length is 0 if there is no digit, and the value NaN if there are too many digits.
func scanDecimal(text []byte, mark byte) (value float64, length int) {
	at, sign := 0, 1.0
	if len(text) > 0 && text[0] == '-' {
		at, sign = 1, -1
	} else if len(text) > 0 && text[0] == '+' {
		at = 1
	}
	mantissa, digits := scanDigits(0, text[at:])
	decimals := 0
	if at += digits; at < len(text) && text[at] == mark && mark != 0 {
		mantissa, decimals = scanDigits(mantissa, text[at+1:])
		at += 1 + decimals
	}
	switch digits += decimals; {
	case digits == 0:
		return math.NaN(), 0
	case digits >= len(powersOfTen):
		return math.NaN(), at
	case mantissa > 1<<53:
		return sign * divideExactly(uint64(mantissa), uint64(powersOfTen[decimals])), at
	}
	// Both sides of the division are exact, so it rounds once (Clinger, 1990).
	return sign * float64(mantissa) / float64(powersOfTen[decimals]), at
}

// scanDigits appends the digits that text starts with to a number, and counts them.
func scanDigits(number int64, text []byte) (int64, int) {
	for i, b := range text {
		if b -= '0'; b > 9 {
			return number, i
		}
		number = number*10 + int64(b)
	}
	return number, len(text)
}

// divideExactly returns a/b, correctly rounded, for a dividend that a float64
// cannot hold exactly. Numbers with 17 digits, which most programs write, have
// such a dividend.
func divideExactly(a, b uint64) float64 {
	// Shifted to 63 and 64 significant bits, the operands give a quotient of 63
	// or 64 bits.
	shiftA, shiftB := bits.LeadingZeros64(a)-1, bits.LeadingZeros64(b)
	q, remainder := bits.Div64(a<<shiftA, 0, b<<shiftB)
	if remainder != 0 {
		q |= 1 // a sticky bit, so that an inexact quotient is not rounded as a tie
	}
	const exponentBias, fractionBits = 1023, 52
	return float64(q) * math.Float64frombits(uint64(exponentBias+shiftB-shiftA-64)<<fractionBits)
}

// parsePlain reads a finite number without thousands separators, correctly
// rounded and without allocating.
func parsePlain(cell []byte, mark byte) (float64, bool) {
	value, length := scanDecimal(cell, mark)
	switch {
	case length == 0, length < len(cell) && cell[length] != 'e' && cell[length] != 'E':
		return 0, false
	case length == len(cell) && !math.IsNaN(value):
		return value, true
	}
	var buffer [32]byte
	text := append(buffer[:0], cell...)
	if at := bytes.IndexByte(text[:length], ','); at >= 0 {
		text[at] = '.'
	}
	value, err := strconv.ParseFloat(string(text), 64)
	return value, err == nil
}

// nextPlain is the fast path of [Reader.Next]. It parses the next row in one
// pass if the row holds only plain numbers and empty cells, as nearly every row of
// a recording does.
func (r *Reader) nextPlain() bool {
	text := r.lines.unread[:min(len(r.lines.unread), maxLineBytes)]
	r.cells, r.values = r.cells[:0], r.values[:0]
	for at := 0; len(r.cells) < len(r.columns); at++ {
		value, length := scanDecimal(text[at:], r.style.decimalMark)
		end := at + length
		if length > 0 && end < len(text) && (text[end] == 'e' || text[end] == 'E') {
			_, length = scanDecimal(text[end+1:], 0)
			value, end = math.NaN(), end+1+length
		}
		// Two bytes must follow, to tell CR LF from CR.
		if end+1 >= len(text) || end == at && (at == 0 || r.separator == ' ') {
			break
		}
		r.cells = append(r.cells, text[at:end])
		r.values = append(r.values, value)
		at = end
		if text[at] == r.separator {
			continue
		}
		if text[at] == '\r' {
			at++
		}
		if text[at] != '\n' || r.separator == ' ' && len(r.cells) < len(r.columns) {
			break
		}
		r.lines.skip(at + 1)
		return true
	}
	r.values = r.values[:0]
	return false
}

var (
	typography = strings.NewReplacer("\u2212", "-", "\u2013", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u2019", "'", "\u200b", "", "\ufeff", "")
	// In a number, spaces and apostrophes can only be thousands separators.
	spaceGroups      = regexp.MustCompile(`^[-+]?\d{1,3}([ ']\d{3})+([.,]\d*)?$`)
	thousandsPattern = map[byte]*regexp.Regexp{
		',': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$`),
		'.': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$`),
	}
)

// normalizeNumber removes the typographic characters and the spaces between
// thousands that spreadsheets put into a number.
func normalizeNumber(text string) string {
	text = strings.TrimPrefix(strings.TrimSpace(typography.Replace(text)), "'")
	if strings.ContainsAny(text, " '") && spaceGroups.MatchString(text) {
		text = strings.NewReplacer(" ", "", "'", "").Replace(text)
	}
	return text
}

func isMissing(text string) bool {
	switch strings.ToLower(text) {
	case "", "nan", "-nan", "na", "n/a", "n.a.", "#n/a", "#nv", "null", "none", "-", "--", "—":
		return true
	}
	return false
}

func otherMark(mark byte) byte { return '.' + ',' - mark }

// interpretations returns the value of a normalised number under each decimal
// mark with which it is valid.
func interpretations(text string) (values map[byte]float64) {
	values = map[byte]float64{}
	for _, mark := range []byte{'.', ','} {
		plain := text
		if group := otherMark(mark); strings.IndexByte(text, group) >= 0 && thousandsPattern[group].MatchString(text) {
			plain = strings.ReplaceAll(text, string(group), "")
		}
		if value, ok := parsePlain([]byte(plain), mark); ok {
			values[mark] = value
		}
	}
	return values
}

// parse reads the numbers that parsePlain cannot: those with thousands
// separators, typographic characters or the other decimal mark, and missing
// values.
func (s numberStyle) parse(text string) (value float64, problem string) {
	text = normalizeNumber(text)
	if isMissing(text) {
		return math.NaN(), ""
	}
	if value, ok := parsePlain([]byte(text), s.decimalMark); ok {
		return value, ""
	}
	values := interpretations(text)
	switch {
	case len(values) == 0:
		return 0, "is not a number: correct it, or remove the row"
	case len(values) == 1:
		return values['.'] + values[','], ""
	case s.grouped:
		return values[s.decimalMark], ""
	case s.decimalMark == 0 && !strings.Contains(text, ","):
		return values['.'], ""
	}
	return 0, "could have decimals or thousands: save the numbers with one decimal mark and no thousands separator"
}

// findStyle infers the decimal mark from the cells that are valid with only a
// point or only a comma.
func findStyle(rows []row, separator byte) numberStyle {
	votes, grouped := map[byte]int{}, map[byte]bool{}
	commas, points := false, false
	for _, r := range rows {
		for i, cell := range r.cells {
			if r.kinds[i] != numberCell {
				continue
			}
			text := normalizeNumber(cellText(cell))
			commas, points = commas || strings.Contains(text, ","), points || strings.Contains(text, ".")
			if values := interpretations(text); len(values) == 1 {
				for mark := range values {
					votes[mark]++
					grouped[mark] = grouped[mark] || strings.IndexByte(text, otherMark(mark)) >= 0
				}
			}
		}
	}
	switch {
	case votes[','] > votes['.']:
		return numberStyle{',', grouped[','] && votes['.'] == 0}
	case votes['.'] > 0:
		// A spreadsheet that separates with commas and quotes "1,234" means thousands.
		return numberStyle{'.', (grouped['.'] || separator == ',') && votes[','] == 0}
	case !commas:
		return numberStyle{decimalMark: '.'}
	case separator == ';' && !points:
		// Spreadsheets use semicolons where the comma is the decimal mark.
		return numberStyle{decimalMark: ','}
	}
	return numberStyle{}
}
