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
	text := normalizeNumber(cellText(cell))
	switch {
	case isMissing(text):
		return emptyCell
	case len(interpretations(text)) > 0:
		return numberCell
	case isDate(text):
		return dateCell
	}
	return wordCell
}

// row is one of a file's first lines, split up to find the layout.
type row struct {
	line
	index   int // among the lines that were read ahead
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
		if r.cells = split(nil, text, separator); countNonEmpty(r.cells) == 0 || isDividerLine(text) {
			continue
		}
		for _, cell := range r.cells {
			r.kinds = append(r.kinds, kindOf(cell))
		}
		rows = append(rows, r)
	}
	return rows
}

// laterDataRows returns the second half of the rows that hold a number or a
// date. These lie past any preamble, so they show what the data looks like.
func laterDataRows(rows []row) []row {
	rows = slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return r.comment })
	var withValues []row
	for _, r := range rows {
		if slices.Contains(r.kinds, numberCell) || slices.Contains(r.kinds, dateCell) {
			withValues = append(withValues, r)
		}
	}
	return withValues[len(withValues)/2:]
}

// findSeparator returns the character that separates the cells. It prefers a
// semicolon, tab or bar, since a comma may be a decimal mark and a space may be
// padding.
func findSeparator(head []line) byte {
	// Excel reads and writes a first line such as "sep=;".
	if first := bytes.Trim(head[0].text, `"`); len(first) == 5 && bytes.EqualFold(first[:4], []byte("sep=")) {
		return first[4]
	}
	var laterLines [][]byte
	for _, l := range head {
		if !isComment(l.text, '\n') || !bytes.Contains(l.text, []byte(" ")) {
			laterLines = append(laterLines, l.text)
		}
	}
	laterLines = laterLines[len(laterLines)/2:]
	trueOfMostLines := func(fits func(text []byte) bool) bool {
		n := 0
		for _, text := range laterLines {
			if fits(text) {
				n++
			}
		}
		return n > 0 && 2*n >= len(laterLines)
	}
	splits := func(separator byte) bool {
		return trueOfMostLines(func(text []byte) bool { return len(split(nil, bytes.TrimRight(text, " \t"), separator)) > 1 })
	}
	for _, separator := range []byte{';', '\t', '|'} {
		// A tab after each comma only lines the columns up.
		padding := separator == '\t' && trueOfMostLines(func(text []byte) bool { return bytes.Contains(text, []byte(",\t")) })
		if splits(separator) && !padding && !appearsOnlyInText(head, separator) {
			return separator
		}
	}
	spacedNumbers := trueOfMostLines(func(text []byte) bool {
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

// appearsOnlyInText reports whether a candidate separator is just punctuation
// in the text cells of a comma-separated table. That is so if commas split
// every line into the same number of cells, some line lacks the candidate, and
// the others have it only in cells with letters.
func appearsOnlyInText(head []line, separator byte) bool {
	width, someLineLacksIt := 0, false
	for _, l := range head {
		cells := split(nil, l.text, ',')
		if countNonEmpty(cells) == 0 || isComment(l.text, ',') {
			continue
		}
		if width = cmp.Or(width, len(cells)); len(cells) != width {
			return false
		}
		for _, cell := range cells {
			if bytes.IndexByte(cell, separator) >= 0 && !bytes.ContainsFunc(cell, unicode.IsLetter) {
				return false
			}
		}
		someLineLacksIt = someLineLacksIt || bytes.IndexByte(l.text, separator) < 0
	}
	return someLineLacksIt && width > 1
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
			r.mayBeOneColumn = first == 0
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

// texts returns a header's cells. If spaces separate the cells, a unit such as
// "(mm)" is joined to the name before it.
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

// findData returns the index of the first row of data, and the usual number of cells in a row.
func findData(rows []row) (first, width int) {
	later := laterDataRows(rows)
	if len(later) == 0 {
		// The table holds only text, so take the first of the widest rows as its
		// header.
		for i, r := range rows {
			if n := countNonEmpty(r.cells); n > width {
				first, width = i+1, n
			}
		}
		return first, width
	}
	rowsByWidth := map[int]int{}
	var votes []int // for each column, its cells with a value minus those with text
	for _, r := range later {
		n := len(r.cells)
		if rowsByWidth[n]++; rowsByWidth[n] > rowsByWidth[width] || rowsByWidth[n] == rowsByWidth[width] && n > width {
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
	// countCells counts a row's values and words in the columns that mostly hold
	// values.
	countCells := func(r row) (values, words int) {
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
		values, words := countCells(r)
		return words > values && 2*countNonEmpty(r.cells) > width
	}

	first = slices.IndexFunc(rows, func(r row) bool { return r.index == later[0].index })
	for i, r := range rows[:first] {
		// A lone number above a wider table is a count or a date.
		if values, words := countCells(r); values == 0 || words > 0 || len(r.cells) == 1 && width > 1 {
			continue
		}
		// An instrument's settings above the header can look like data, so check
		// that no header follows in the next few rows.
		const lookAheadRows = 3
		next := rows[i+1 : min(i+1+lookAheadRows, first+1)]
		if slices.ContainsFunc(rows[:i], isHeading) && countNonEmpty(r.cells) == width || !slices.ContainsFunc(next, isHeading) {
			first = i
			break
		}
	}
	// A first row with a typing error is still data. It must give an error, and
	// not be dropped as a title.
	for first > 0 && len(rows[first-1].cells) == width {
		above := rows[first-1]
		values, words := countCells(above)
		underHeader := slices.ContainsFunc(rows[:first-1], isHeading)
		isData := values > words
		if values == words {
			// The row is data if a header stands above it, or if it holds a decimal
			// number, which is unlikely as a heading.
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
		case units == nil && isUnitRow(*r) && i > 0 && countNonEmpty(above[i-1].cells) >= max(countNonEmpty(r.cells), min(width, 2)):
			units = r
		case width > 2 && countNonEmpty(r.cells) < 2, width == 2 && (n < 2 || len(r.cells[1]) == 0):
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
	return n > 0 && 2*n >= countNonEmpty(r.cells) && !slices.Contains(r.kinds, numberCell)
}

var (
	commaDecimalRow = regexp.MustCompile(`^\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*$`)
	// No whole number is written "-0" or "05".
	surelyDecimal = regexp.MustCompile(`^\s*-0,|,0\d`)
)

// couldBeOneColumn reports whether every row could be one number with a decimal comma.
func couldBeOneColumn(data []row) bool {
	return !slices.ContainsFunc(data, func(r row) bool { return !r.comment && !commaDecimalRow.Match(r.text) })
}

// isOneColumn reports whether rows such as "3,14" are single numbers. It goes by the
// header, or else by the digits. first is the index of the first row of data.
func isOneColumn(rows []row, first int) bool {
	if first > 0 {
		return len(rows[first-1].cells) == 1
	}
	return slices.ContainsFunc(rows, func(r row) bool { return surelyDecimal.Match(r.text) })
}

// MayBeOneColumn reports whether a table that was read as two columns of whole
// numbers could as well be one column with decimal commas.
func (r *Reader) MayBeOneColumn() bool { return r.mayBeOneColumn }
