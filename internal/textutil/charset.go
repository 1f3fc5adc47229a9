// Package textutil decodes text as editors and spreadsheets save it, and finds
// the name that a misspelt one probably means.
package textutil

import (
	"bufio"
	"bytes"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

const (
	// sniffBytes is how much of a text is examined for UTF-16: a few lines.
	sniffBytes = 256
	// In UTF-16 text that is mostly ASCII, every second byte is zero. Without a
	// byte-order mark, text counts as UTF-16 if the zeros at even offsets make up
	// over 1/minZeroDivisor of the bytes and those at odd offsets at most
	// 1/strayZeroDivisor, or the reverse.
	minZeroDivisor, strayZeroDivisor = 4, 32
	// cyrillicRun non-ASCII letters in a row mark a Cyrillic word. Western words
	// have at most two, as in "Größe".
	cyrillicRun = 3
	// A word is garbled if it has garbledRun non-ASCII bytes in a row, and
	// garbledSymbols bytes that would be symbols: two double-byte characters.
	garbledRun, garbledSymbols = 4, 2
)

// NewReader returns r without its byte-order mark, and converted if it is UTF-16
// or UTF-32. Text in a code page passes unchanged: see [Decode].
func NewReader(r io.Reader) io.Reader {
	in := bufio.NewReader(r)
	head, _ := in.Peek(sniffBytes) // a read error comes back with the next read
	if wide := wideEncoding(head); wide != nil {
		in = bufio.NewReader(wide.NewDecoder().Reader(in))
	}
	// A file that two programs have saved can have two byte-order marks.
	const mark = "\ufeff"
	for {
		if head, _ := in.Peek(len(mark)); string(head) != mark {
			return in
		}
		_, _ = in.Discard(len(mark)) // cannot fail after Peek
	}
}

// wideEncoding returns the UTF-16 or UTF-32 encoding of a text that starts with
// head, or nil.
func wideEncoding(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostlyZero := func(parity int) bool {
		return zeros[parity] > len(head)/minZeroDivisor && zeros[1-parity] <= len(head)/strayZeroDivisor
	}
	switch {
	case bytes.HasPrefix(head, []byte{0xff, 0xfe, 0, 0}):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(head, []byte{0, 0, 0xfe, 0xff}):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(head, []byte{0xff, 0xfe}), mostlyZero(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case bytes.HasPrefix(head, []byte{0xfe, 0xff}), mostlyZero(0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// Decode returns text as UTF-8, with its accents composed so that words that
// look alike are equal. Text that is not UTF-8 is read in a Windows code page:
// the Cyrillic one if it holds a word of non-ASCII letters, or else the Western
// one. The choice cannot change a number.
func Decode(text []byte) string {
	if utf8.Valid(text) {
		return norm.NFC.String(string(text))
	}
	codePage := charmap.Windows1252
	if hasRun(text, cyrillicRun, func(b byte) bool { return b >= 0xc0 }) {
		codePage = charmap.Windows1251
	}
	keepUTF8 := isMostlyUTF8(text)
	var decoded []rune
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if size == 1 || !keepUTF8 {
			r, size = codePage.DecodeByte(text[0]), 1
		}
		decoded, text = append(decoded, r), text[size:]
	}
	return string(decoded)
}

// isMostlyUTF8 reports whether text is UTF-8 into which a stray byte was pasted.
func isMostlyUTF8(text []byte) bool {
	validMinusInvalid := 0
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if size > 1 {
			validMinusInvalid++
		} else if r == utf8.RuneError {
			validMinusInvalid--
		}
		text = text[size:]
	}
	return validMinusInvalid > 0
}

func hasRun(text []byte, length int, member func(byte) bool) bool {
	run := 0
	for _, b := range text {
		if !member(b) {
			run = 0
		} else if run++; run == length {
			return true
		}
	}
	return false
}

// Garbled reports whether [Decode] would make nonsense of text, as it does of
// the East Asian code pages. Their words come out as runs that are full of symbols.
func Garbled(text []byte) bool {
	if utf8.Valid(text) {
		return false
	}
	for word := range bytes.FieldsSeq(text) {
		symbols := 0
		for _, b := range word {
			// Quotation marks, and the Cyrillic letters whose codes lie among the
			// symbols, are normal in a word and do not count.
			if b >= 0x80 && b < 0xc0 && bytes.IndexByte([]byte("\x84\x93\x94\xa8\xab\xb3\xb8\xba\xbb\xbf"), b) < 0 {
				symbols++
			}
		}
		if symbols >= garbledSymbols && !utf8.Valid(word) && hasRun(word, garbledRun, func(b byte) bool { return b >= 0x80 }) {
			return true
		}
	}
	return false
}
