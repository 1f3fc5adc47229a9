package table

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

type cellKind int

const (
	emptyCell cellKind = iota
	wordCell
	numberCell
	dateCell
)

func kindOf(cell []byte) cellKind {
	if _, ok := parsePlain(cell, '.'); ok {
		return numberCell
	}
	text := tidy(cellText(cell))
	switch {
	case isMissing(text):
		return emptyCell
	case len(readings(text)) > 0:
		return numberCell
	case isDate(text):
		return dateCell
	}
	return wordCell
}

// row is one of a file's first lines, split up to find the layout.
type row struct {
	line
	index   int // in the head
	comment bool
	cells   [][]byte
	kinds   []cellKind
}

func splitRows(head []line, separator byte) []row {
	var rows []row
	for i, l := range head {
		r := row{line: l, index: i, comment: isComment(l.text, separator)}
		text := l.text
		if r.comment {
			// NumPy and Octave write the header as a comment.
			text = bytes.TrimLeft(text, "#%/ ")
		}
		if r.cells = split(nil, text, separator); filled(r.cells) == 0 || isRule(text) {
			continue
		}
		for _, cell := range r.cells {
			r.kinds = append(r.kinds, kindOf(cell))
		}
		rows = append(rows, r)
	}
	return rows
}

// body returns the later rows, which are data if anything is.
func body(rows []row) []row {
	rows = slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return r.comment })
	var withValues []row
	for _, r := range rows {
		if slices.Contains(r.kinds, numberCell) || slices.Contains(r.kinds, dateCell) {
			withValues = append(withValues, r)
		}
	}
	return withValues[len(withValues)/2:]
}

// findSeparator prefers the signs that can be nothing else to the comma and the space.
func findSeparator(head []line) byte {
	// Excel reads and writes this line.
	if first := bytes.Trim(head[0].text, `"`); len(first) == 5 && bytes.EqualFold(first[:4], []byte("sep=")) {
		return first[4]
	}
	var later [][]byte
	for _, l := range head {
		if !isComment(l.text, '\n') || !bytes.Contains(l.text, []byte(" ")) {
			later = append(later, l.text)
		}
	}
	later = later[len(later)/2:]
	mostly := func(fits func(text []byte) bool) bool {
		n := 0
		for _, text := range later {
			if fits(text) {
				n++
			}
		}
		return n > 0 && 2*n >= len(later)
	}
	splits := func(separator byte) bool {
		return mostly(func(text []byte) bool { return len(split(nil, bytes.TrimRight(text, " \t"), separator)) > 1 })
	}
	for _, separator := range []byte{';', '\t', '|'} {
		// A tab after each comma only lines the columns up.
		padding := separator == '\t' && mostly(func(text []byte) bool { return bytes.Contains(text, []byte(",\t")) })
		if splits(separator) && !padding && !onlyInNotes(head, separator) {
			return separator
		}
	}
	spacedNumbers := mostly(func(text []byte) bool {
		cells := split(nil, text, ' ')
		return len(cells) > 1 && !slices.ContainsFunc(cells, func(cell []byte) bool {
			return kindOf(cell) == wordCell || bytes.HasSuffix(cell, []byte(","))
		})
	})
	if spacedNumbers || !splits(',') && splits(' ') {
		return ' '
	}
	return ','
}

// onlyInNotes reports whether commas give every line the same cells, while some
// line lacks the sign and the others have it only among words.
func onlyInNotes(head []line, sign byte) bool {
	width, lacking := 0, false
	for _, l := range head {
		cells := split(nil, l.text, ',')
		if filled(cells) == 0 || isComment(l.text, ',') {
			continue
		}
		if width = cmp.Or(width, len(cells)); len(cells) != width {
			return false
		}
		for _, cell := range cells {
			if bytes.IndexByte(cell, sign) >= 0 && !bytes.ContainsFunc(cell, unicode.IsLetter) {
				return false
			}
		}
		lacking = lacking || bytes.IndexByte(l.text, sign) < 0
	}
	return lacking && width > 1
}

// findLayout finds the separator, the header, the units and the decimal mark,
// and leaves the reader before the first row of data.
func (r *Reader) findLayout(head []line) error {
	r.separator = findSeparator(head)
	rows := splitRows(head, r.separator)
	if len(rows) == 0 {
		return fmt.Errorf("%s: holds no rows", r.name)
	}
	first, width := findData(rows)
	if r.separator == ',' && width == 2 && couldBeOneColumn(rows[first:]) {
		if isOneColumn(rows, first) {
			r.separator = ';'
			rows = splitRows(head, r.separator)
			first, width = findData(rows)
		} else {
			r.splitDoubt = first == 0
		}
	}
	r.style = findStyle(rows[first:], r.separator)
	r.lines.ahead = nil
	if first < len(rows) {
		r.lines.ahead = head[rows[first].index:]
	}

	header, units := findHeader(rows[:first], width, r.separator)
	if header == nil {
		r.columns = make([]Column, width)
		return nil
	}
	r.header = header.text
	headings := header.texts(r.separator)
	for len(headings) > width && headings[len(headings)-1] == "" {
		headings = headings[:len(headings)-1]
	}
	// R leaves out the heading over its row names, which it quotes.
	if len(headings) == width-1 && header.text[0] == '"' && rows[first].text[0] == '"' {
		headings = append([]string{""}, headings...)
	}
	if r.separator == ' ' && len(headings) > width && first < len(rows) {
		return fmt.Errorf("%s:%d: has %d headings over %d columns: take the spaces out of the names, or separate the cells with tabs", r.name, header.number, len(headings), width)
	}
	for i, heading := range headings {
		unit := ""
		if units != nil && i < len(units.cells) {
			unit = cellText(units.cells[i])
		}
		r.columns = append(r.columns, newColumn(heading, unit))
	}
	return nil
}

// texts returns a header's cells. Between spaces, "(mm)" belongs to the name before it.
func (r *row) texts(separator byte) []string {
	var texts []string
	for _, cell := range r.cells {
		if text := cellText(cell); separator == ' ' && len(texts) > 0 && isBracketed(text) {
			texts[len(texts)-1] += " " + text
		} else {
			texts = append(texts, text)
		}
	}
	return texts
}

func isBracketed(text string) bool {
	return len(text) >= 2 && strings.Contains("([", text[:1]) && strings.Contains(")]", text[len(text)-1:])
}

// findData returns the first row of data, and the usual number of cells in a row.
func findData(rows []row) (first, width int) {
	later := body(rows)
	if len(later) == 0 {
		// Only words: the header is the first of the widest rows.
		for i, r := range rows {
			if n := filled(r.cells); n > width {
				first, width = i+1, n
			}
		}
		return first, width
	}
	widths := map[int]int{}
	var votes []int // for each column, its values less its words
	for _, r := range later {
		n := len(r.cells)
		if widths[n]++; widths[n] > widths[width] || widths[n] == widths[width] && n > width {
			width = n
		}
		for i, kind := range r.kinds {
			if i == len(votes) {
				votes = append(votes, 0)
			}
			if kind == wordCell {
				votes[i]--
			} else if kind != emptyCell {
				votes[i]++
			}
		}
	}
	// count says how a row fills the columns that hold values.
	count := func(r row) (values, words int) {
		for i, kind := range r.kinds[:min(len(r.kinds), len(votes))] {
			switch {
			case r.comment || votes[i] <= 0 || kind == emptyCell:
			case kind == wordCell:
				words++
			default:
				values++
			}
		}
		return values, words
	}
	isHeading := func(r row) bool {
		values, words := count(r)
		return words > values && 2*filled(r.cells) > width
	}

	first = slices.IndexFunc(rows, func(r row) bool { return r.index == later[0].index })
	for i, r := range rows[:first] {
		// A lone number above a wider table is a count or a date.
		if values, words := count(r); values == 0 || words > 0 || len(r.cells) == 1 && width > 1 {
			continue
		}
		// Settings above the header can look like data, so look at what follows.
		next := rows[i+1 : min(i+4, first+1)]
		if slices.ContainsFunc(rows[:i], isHeading) && filled(r.cells) == width || !slices.ContainsFunc(next, isHeading) {
			first = i
			break
		}
	}
	// A first row with a slip of the pen is still data: it must give an error, not vanish.
	for first > 0 && len(rows[first-1].cells) == width {
		above := rows[first-1]
		values, words := count(above)
		underHeader := slices.ContainsFunc(rows[:first-1], isHeading)
		isData := values > words
		if values == words {
			// With no header above, it is one itself, unless it has a number that no name would be.
			isData = underHeader || slices.ContainsFunc(above.cells, isFraction)
		}
		if !isData || above.comment || isUnitRow(above) {
			break
		}
		first--
	}
	return first, width
}

func isFraction(cell []byte) bool { return kindOf(cell) == numberCell && bytes.ContainsAny(cell, ".,") }

// findHeader picks the header and the row of units from the rows above the data.
func findHeader(above []row, width int, separator byte) (header, units *row) {
	for i := len(above) - 1; i >= 0; i-- {
		r := &above[i]
		n := len(r.texts(separator))
		switch {
		case r.comment && n != width, !slices.Contains(r.kinds, wordCell) && !isUnitRow(*r):
		case units == nil && isUnitRow(*r) && i > 0 && filled(above[i-1].cells) >= max(filled(r.cells), min(width, 2)):
			units = r
		case width > 2 && filled(r.cells) < 2, width == 2 && (n < 2 || len(r.cells[1]) == 0):
			// A title, or a remark between the header and the data.
		default:
			return r, units
		}
	}
	return units, nil
}

func isUnitRow(r row) bool {
	n := 0
	for _, cell := range r.cells {
		if text := cellText(cell); isUnit(text) || isBracketed(text) {
			n++
		}
	}
	return n > 0 && 2*n >= filled(r.cells) && !slices.Contains(r.kinds, numberCell)
}

var (
	splitDecimal = regexp.MustCompile(`^\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*$`)
	// No whole number is written "-0" or "05".
	surelyDecimal = regexp.MustCompile(`^\s*-0,|,0\d`)
)

func couldBeOneColumn(data []row) bool {
	return !slices.ContainsFunc(data, func(r row) bool { return !r.comment && !splitDecimal.Match(r.text) })
}

// isOneColumn reports whether rows such as "3,14" are single numbers.
func isOneColumn(rows []row, first int) bool {
	if first > 0 {
		return len(rows[first-1].cells) == 1
	}
	return slices.ContainsFunc(rows, func(r row) bool { return surelyDecimal.Match(r.text) })
}

// MayBeOneColumn reports whether a table that was read as two columns of whole
// numbers could as well be one column with decimal commas.
func (r *Reader) MayBeOneColumn() bool { return r.splitDoubt }
