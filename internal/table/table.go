// Package table reads tables of numbers and words as people save them: in any
// common encoding, gzipped or not, with any common separator and decimal mark,
// with or without titles, a header and a row of units, or as a LabVIEW
// measurement file. It streams, and its errors name the file and the line.
package table

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"cutwatch/internal/textutil"
)

// These limits are far above real use. They make a file that is not a table
// fail early.
const (
	maxLineBytes = 64 << 10
	MaxColumns   = 1024
)

// Reader reads a table row by row, in the manner of [bufio.Scanner].
type Reader struct {
	name   string
	lines  *lineReader
	closer io.Closer

	separator      byte // a space stands for any run of spaces and tabs
	style          numberStyle
	columns        []Column
	header         []byte // nil if there is none
	labVIEW        *LabVIEW
	mayBeOneColumn bool

	cells [][]byte
	// values holds the numbers that nextPlain parsed along with the row, and NaN
	// for the other cells.
	values []float64
	err    error
}

// Open opens the table at path. The caller closes it.
func Open(path string) (*Reader, error) {
	f, err := OpenFile(path)
	if err != nil {
		return nil, err
	}
	r, err := NewReader(path, f)
	if err != nil {
		f.Close()
		return nil, err
	}
	r.closer = f
	return r, nil
}

// OpenFile is [os.Open] with an error for users.
func OpenFile(path string) (*os.File, error) {
	f, err := os.Open(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("%s: %w: check the path", path, pathErr.Err)
	}
	return f, err
}

// Unzip returns the content of in, decompressed if it is gzipped.
func Unzip(name string, in io.Reader) (*bufio.Reader, error) {
	buffered := bufio.NewReader(in)
	if magic, _ := buffered.Peek(2); string(magic) != "\x1f\x8b" {
		return buffered, nil
	}
	unzipped, err := gzip.NewReader(buffered)
	if err != nil {
		return nil, fmt.Errorf("%s: is a damaged gzip file (%w): copy it again", name, err)
	}
	return bufio.NewReader(unzipped), nil
}

// NewReader detects the layout of the table in a stream, and stops before its
// first row. Errors refer to the stream as name.
func NewReader(name string, in io.Reader) (*Reader, error) {
	plain, err := Unzip(name, in)
	if err != nil {
		return nil, err
	}
	r := &Reader{name: name, lines: newLineReader(textutil.NewReader(plain))}
	head, err := r.lines.head()
	if err != nil {
		return nil, r.readError(err)
	}
	if problem := describeWrongFormat(head); problem != "" {
		return nil, fmt.Errorf("%s: %s", name, problem)
	}
	if isLabVIEW(head) {
		err = r.startLabVIEW(head)
	} else {
		err = r.findLayout(head)
	}
	if err != nil {
		return nil, err
	}
	if len(r.columns) > MaxColumns {
		return nil, fmt.Errorf("%s: has %d columns, and the limit is %d: put each sample or trial in a row of its own", name, len(r.columns), MaxColumns)
	}
	return r, nil
}

// describeWrongFormat recognises the kinds of file that are often given in
// place of a table, and returns the problem, or "".
func describeWrongFormat(head []line) string {
	if len(head) == 0 {
		return "is empty"
	}
	starts := func(magic string) bool { return bytes.HasPrefix(head[0].text, []byte(magic)) }
	switch {
	case starts("PK\x03\x04"), starts("\xd0\xcf\x11\xe0"):
		return "is a workbook or a zip archive: save the sheet as CSV"
	case starts("TDSm"):
		return "is a TDMS file: export it as CSV or as a LabVIEW text file (.lvm)"
	case starts("version https://git-lfs"):
		return "is a Git LFS pointer: fetch the file with `git lfs pull`"
	}
	const sniffLines = 4 // a binary file shows a zero byte early
	for _, l := range head[:min(len(head), sniffLines)] {
		if bytes.IndexByte(l.text, 0) >= 0 {
			return "is not a text file: save the table as CSV"
		}
	}
	return ""
}

// Close closes the file of a reader made by [Open].
func (r *Reader) Close() error {
	if r.closer == nil {
		return nil
	}
	return r.closer.Close()
}

// Next moves to the next row that holds anything. It returns false at the end
// and after an error, which [Reader.Err] then returns.
func (r *Reader) Next() bool {
	if r.err == nil && r.lines.isPastHead() && r.nextPlain() {
		return true
	}
	for r.err == nil {
		text, err := r.lines.next()
		if err != nil {
			if !errors.Is(err, io.EOF) {
				r.err = r.readError(err)
			}
			break
		}
		if len(text) == 0 || !isDigit(text[0]) && r.skipNonData(text) {
			continue
		}
		r.cells = split(r.cells[:0], text, r.separator)
		if countNonEmpty(r.cells) == 0 {
			continue
		}
		r.err = r.checkWidth()
		return r.err == nil
	}
	return false
}

// skipNonData reports whether a line among the rows is not data, and reads past
// any block that it starts.
func (r *Reader) skipNonData(text []byte) bool {
	if r.labVIEW != nil {
		return r.skipLabVIEWBlock(text)
	}
	// Files that were joined repeat their header.
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	return isComment(text, r.separator) || isDividerLine(text) || bytes.Equal(text, r.header)
}

// checkWidth refuses a row whose cells may have slipped into the wrong columns.
func (r *Reader) checkWidth() error {
	if r.separator == ' ' && len(r.cells) < len(r.columns) && !r.Unfinished() {
		return r.Errorf("has %d of %d cells, and spaces do not show which are empty: write NaN in an empty cell", len(r.cells), len(r.columns))
	}
	if len(r.cells) <= len(r.columns) || r.labVIEW != nil {
		return nil
	}
	for _, extra := range r.cells[len(r.columns):] {
		if kindOf(extra) == numberCell {
			return r.Errorf("has %d cells, but the table has %d columns: if its numbers have decimal commas, separate the cells with semicolons", len(r.cells), len(r.columns))
		}
	}
	return nil
}

// Err returns the error that ended the reading, or nil at the end of the table.
func (r *Reader) Err() error { return r.err }

// Line returns the present row's line in the file, from 1.
func (r *Reader) Line() int { return r.lines.number }

// Unfinished reports whether the file ends in the middle of the present row, as
// it does when a logger is switched off.
func (r *Reader) Unfinished() bool {
	return r.lines.lacksFinalNewline && r.lines.isPastHead() && len(r.cells) < len(r.columns) && r.labVIEW == nil
}

// Errorf returns an error that starts with the file's name and the present line.
func (r *Reader) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", r.name, r.Line(), fmt.Errorf(format, args...))
}

func (r *Reader) readError(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("%s: %w: give the path of a table", r.name, pathErr.Err)
	}
	if errors.Is(err, errLongLine) {
		return fmt.Errorf("%s:%d: is longer than %d kB: check that the file is a text table with a row on each line", r.name, r.lines.scanned+1, maxLineBytes>>10)
	}
	return fmt.Errorf("%s:%d: the file is damaged or cut short (%w): copy it again", r.name, r.lines.scanned+1, err)
}

func (r *Reader) cell(column int) []byte {
	if column >= len(r.cells) {
		return nil
	}
	return r.cells[column]
}

// Empty reports whether a cell of the present row holds nothing. Columns count from 0.
func (r *Reader) Empty(column int) bool { return len(r.cell(column)) == 0 }

// Text returns a cell of the present row, without quotes or surrounding space.
func (r *Reader) Text(column int) string { return cellText(r.cell(column)) }

func cellText(cell []byte) string {
	text := strings.ReplaceAll(textutil.Decode(cell), `""`, `"`)
	return strings.TrimSpace(strings.ReplaceAll(text, "\u00a0", " "))
}

// cellError says what is wrong with a cell of the present row.
func (r *Reader) cellError(column int, problem string) error {
	return r.Errorf("%.40q in column %s %s", r.Text(column), r.Label(column), problem)
}
