package table

import (
	"bytes"
	"errors"
	"io"
	"regexp"
)

var errLongLine = errors.New("line too long")

type line struct {
	text   []byte
	number int
}

// lineReader splits text into lines at LF, CR LF or CR, without copying it.
type lineReader struct {
	in                io.Reader
	buffer            []byte
	unread            []byte // the part of buffer that has not been returned
	err               error
	ahead             []line // read by head, and still to be returned
	scanned           int    // how many lines have been scanned
	number            int    // the number of the line last returned
	lacksFinalNewline bool   // the text's last line has been read, and has no line end
}

func newLineReader(in io.Reader) *lineReader {
	return &lineReader{in: in, buffer: make([]byte, 2*maxLineBytes)}
}

// head reads ahead and returns the first lines that are not blank.
func (l *lineReader) head() ([]line, error) {
	// These limits reach past any instrument's preamble, and cover a small table
	// completely.
	const maxLines, maxBytes = 600, 1 << 20
	for bytesRead := 0; len(l.ahead) < maxLines && bytesRead < maxBytes; {
		text, number, err := l.scan()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if len(bytes.TrimSpace(text)) > 0 {
			l.ahead = append(l.ahead, line{bytes.Clone(text), number})
			bytesRead += len(text)
		}
	}
	return l.ahead, nil
}

// isPastHead reports whether every line that head read ahead has been returned.
func (l *lineReader) isPastHead() bool { return len(l.ahead) == 0 }

// skip passes over a line of length bytes that the caller has parsed straight from l.unread.
func (l *lineReader) skip(length int) {
	l.unread = l.unread[length:]
	l.scanned++
	l.number = l.scanned
}

// next returns a line, which is valid until the next call.
func (l *lineReader) next() (text []byte, err error) {
	if len(l.ahead) > 0 {
		text, l.number, l.ahead = l.ahead[0].text, l.ahead[0].number, l.ahead[1:]
		return text, nil
	}
	text, number, err := l.scan()
	if err == nil {
		l.number = number
	}
	return text, err
}

func (l *lineReader) scan() (text []byte, number int, err error) {
	for {
		end, terminatorBytes, quotedNewlines := l.lineEnd()
		switch {
		case end > maxLineBytes, end < 0 && len(l.unread) > maxLineBytes+2:
			return nil, 0, errLongLine
		case end >= 0:
			text, l.unread = l.unread[:end], l.unread[end+terminatorBytes:]
		case l.err == nil:
			l.fill()
			continue
		case !errors.Is(l.err, io.EOF) || len(l.unread) == 0:
			return nil, 0, l.err
		default:
			// DOS tools end a file with Ctrl-Z, and a power cut leaves zeros.
			text, l.unread, l.lacksFinalNewline = bytes.TrimRight(l.unread, "\x1a\x00"), nil, true
		}
		number = l.scanned + 1
		l.scanned += 1 + quotedNewlines
		return text, number, nil
	}
}

func (l *lineReader) fill() {
	kept := copy(l.buffer, l.unread)
	n, err := io.ReadAtLeast(l.in, l.buffer[kept:], 1)
	l.unread, l.err = l.buffer[:kept+n], err
}

// lineEnd returns the end of the first line of l.unread, or -1 if more text is
// needed. quotedNewlines counts the line breaks inside quoted cells.
func (l *lineReader) lineEnd() (end, terminatorBytes, quotedNewlines int) {
	text := l.unread
	for i := 0; i < len(text); i++ {
		if text[i] > '"' {
			continue // CR, LF and the quote all have lower codes
		}
		switch text[i] {
		case '\n':
			return i, 1, quotedNewlines
		case '\r':
			// CR CR LF results from writing CR LF in Windows' text mode.
			after := text[i+1:]
			switch {
			case len(after) > 0 && after[0] == '\n':
				return i, 2, quotedNewlines
			case len(after) > 1 && after[0] == '\r' && after[1] == '\n':
				return i, 3, quotedNewlines
			case len(after) < 2 && l.err == nil:
				return -1, 0, 0
			}
			return i, 1, quotedNewlines
		case '"':
			if i > 0 && !isSeparator(text[i-1]) {
				continue // an inch mark
			}
			length := quotedLength(text[i:])
			if (length < 0 || i+length == len(text)) && l.err == nil && len(text) <= maxLineBytes {
				return -1, 0, 0
			}
			// Skip only a well-formed quoted cell, so that a stray quote does not
			// join the rows after it.
			if length > 0 && (i+length == len(text) || isSeparator(text[i+length]) || text[i+length] < ' ') {
				quotedNewlines += bytes.Count(text[i:i+length], []byte("\n"))
				i += length - 1
			}
		}
	}
	return -1, 0, 0
}

func isSeparator(b byte) bool { return b == ',' || b == ';' || b == '\t' || b == '|' || b == ' ' }

// quotedLength returns the length of the quoted cell that text starts with,
// quotes included, or -1 if it does not close.
func quotedLength(text []byte) int {
	for i := 1; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		if i+1 == len(text) || text[i+1] != '"' {
			return i + 1
		}
		i++
	}
	return -1
}

// split appends a line's cells, without their quotes and padding.
func split(cells [][]byte, text []byte, separator byte) [][]byte {
	for at := 0; ; at++ {
		for at < len(text) && isPadding(text[at]) && (text[at] != separator || separator == ' ') {
			at++
		}
		if at == len(text) && separator == ' ' {
			return cells
		}
		start, quotedBytes := at, 0
		if at < len(text) && text[at] == '"' {
			quotedBytes = max(0, quotedLength(text[at:]))
			at += quotedBytes
		}
		for at < len(text) && text[at] != separator && (separator != ' ' || text[at] != '\t') {
			at++
		}
		end := at
		for end > start && isPadding(text[end-1]) {
			end--
		}
		if quotedBytes > 0 && end-start == quotedBytes {
			cells = append(cells, bytes.TrimSpace(text[start+1:end-1]))
		} else {
			cells = append(cells, text[start:end])
		}
		if at == len(text) {
			return cells
		}
	}
}

func isPadding(b byte) bool { return b == ' ' || b == '\t' }

func isDigit(b byte) bool { return b-'0' < 10 }

// countNonEmpty counts the cells that are not empty.
func countNonEmpty(cells [][]byte) (n int) {
	for _, cell := range cells {
		if len(cell) > 0 {
			n++
		}
	}
	return n
}

var spreadsheetError = regexp.MustCompile(`^#(N/A|NV|[A-Z/0]+[!?])`)

// isComment reports whether a line is a comment, such as "# remark". A row that
// starts with "#12" or "#N/A" is not.
func isComment(text []byte, separator byte) bool {
	text = bytes.TrimLeft(text, " ")
	if bytes.HasPrefix(text, []byte("//")) {
		return true
	}
	if len(text) == 0 || text[0] != '#' && text[0] != '%' {
		return false
	}
	if spreadsheetError.Match(text) {
		return false
	}
	return len(text) == 1 || text[1] == ' ' || text[1] == text[0] || bytes.IndexByte(text, separator) < 0
}

// isDividerLine reports whether a line only underlines or divides.
func isDividerLine(text []byte) bool {
	return len(bytes.Trim(text, "-=_+:|,; \t")) == 0 && (bytes.Contains(text, []byte("---")) || bytes.Contains(text, []byte("===")))
}
