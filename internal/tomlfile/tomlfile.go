// Package tomlfile reads the TOML files that users write. It refuses unknown
// keys, and each of its errors is one line that names the file and the line.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"reflect"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"cutwatch/internal/textutil"
)

// MaxBytes is the largest file that is read: some fifty times a configuration
// for a hundred machines.
const MaxBytes = 1 << 20

// formatVersion is the version of every kind of file. A file without the key
// "format" is version 1 in every release.
const formatVersion = 1

// File is a decoded file. It is kept so that an error about a value can name
// its line.
type File struct {
	name string
	text []byte
}

// Load decodes the file at path into the struct that target points to.
// Fields that the file leaves out keep their values.
func Load(path string, target any) (*File, error) {
	text, err := Read(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, text, target)
}

// Read returns a file's bytes, or enough of them for [Parse] to refuse it as too large.
func Read(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, readError(path, err)
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, MaxBytes+1))
	if err != nil {
		return nil, readError(path, err)
	}
	return text, nil
}

func readError(path string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("%s: %w: give the path of a TOML file", path, err)
}

// Parse is like [Load], for text that has been read already. Errors refer to
// the text as name.
func Parse(name string, text []byte, target any) (*File, error) {
	if len(text) > MaxBytes {
		return nil, fmt.Errorf("%s: is larger than %d kB: check that it is the right file", name, MaxBytes>>10)
	}
	text, err := io.ReadAll(textutil.NewReader(bytes.NewReader(text)))
	if err != nil {
		return nil, fmt.Errorf("%s: %w: save it as UTF-8", name, err)
	}
	f := &File{name: name, text: []byte(normalizeWhitespace(textutil.Decode(text)))}
	for i, line := range bytes.Split(text, []byte("\n")) {
		if setting, _, _ := bytes.Cut(line, []byte("#")); textutil.Garbled(setting) {
			return nil, f.errorAt(i+1, "is in a code page that cannot be told: save the file as UTF-8")
		}
	}

	if err := f.checkFormat(); err != nil {
		return nil, err
	}

	entries := f.entries()
	root := reflect.TypeOf(target)
	seen := map[string]entry{}
	for _, e := range entries {
		if _, problem := resolve(root, e.path); problem != "" {
			return nil, f.errorAt(e.line, problem)
		}
		// Keys are case-insensitive, so the decoder would silently take the later
		// of two that differ only in case.
		key := strings.ToLower(e.key())
		if first, ok := seen[key]; ok && first.key() != e.key() && !hasMapKey(root, e.path) {
			return nil, f.errorAt(e.line, fmt.Sprintf("%s repeats %s of line %d: remove one", e.key(), first.key(), first.line))
		}
		seen[key] = e
	}
	if err := toml.NewDecoder(bytes.NewReader(f.text)).DisallowUnknownFields().Decode(target); err != nil {
		return nil, f.explainDecodeError(err, root, entries)
	}
	return f, nil
}

// checkFormat refuses a file of another format version. It runs before the keys
// are checked, since a later format's new keys would be reported as typing
// errors.
func (f *File) checkFormat() error {
	var head struct{ Format int }
	_ = toml.Unmarshal(f.text, &head) // the strict decoding explains any error
	if head.Format != 0 && head.Format != formatVersion {
		return f.Errorf("format", "is %d, and this cutwatch reads only %d: upgrade cutwatch", head.Format, formatVersion)
	}
	return nil
}

// normalizeWhitespace converts the line ends of other systems, and the special
// spaces that word processors put around keys. It also drops the Ctrl-Z with
// which DOS tools end a file.
func normalizeWhitespace(text string) string {
	text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	text = keyPart.ReplaceAllStringFunc(text, invisibleSpaces.Replace)
	return strings.TrimRight(text, "\x1a")
}

var (
	// keyPart is a line up to its value, or to a quote or a comment.
	keyPart         = regexp.MustCompile(`(?m)^[^="'#\n]*(=[ \x{a0}]*)?`)
	invisibleSpaces = strings.NewReplacer("\u00a0", " ", "\ufeff", "", "\u200b", "")

	decimalComma   = regexp.MustCompile(`=\s*[-+]?\d+,\d`)
	numberWithUnit = regexp.MustCompile(`=\s*[-+]?[\d.]+\s*[\pL%°]`)
	bareWord       = regexp.MustCompile(`=\s*[\pL/]`)
	windowsPath    = regexp.MustCompile(`=\s*"[^"]*\\`)
)

// explainDecodeError rewords an error of the decoder for someone who does not know TOML.
func (f *File) explainDecodeError(err error, root reflect.Type, entries []entry) error {
	decodeErr, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return f.errorAt(0, strings.TrimPrefix(err.Error(), "toml: "))
	}
	line, _ := decodeErr.Position()
	problem := strings.TrimPrefix(decodeErr.Error(), "toml: ")
	if strings.Contains(problem, "cannot decode") || strings.Contains(problem, "cannot store") {
		if e, ok := entryAt(entries, f.offset(decodeErr.Position())); ok {
			want, _ := resolve(root, e.path)
			return f.errorAt(line, fmt.Sprintf("%s has the wrong kind of value: give %s", e.key(), describeType(want)))
		}
	}
	text, _, _ := strings.Cut(string(f.text[f.offset(line, 1):]), "\n")
	switch {
	case strings.Contains(problem, "already"):
		problem += ": remove one of the two"
	case strings.ContainsAny(text, "“”„‘’"):
		problem = `has curly quotes: use straight ones (")`
	case strings.ContainsAny(text, "\u00a0\u2212"):
		problem = "has a no-break space or a typographic minus: type the line again"
	case decimalComma.MatchString(text):
		problem = "has a comma in a number: write it with a decimal point, as in 0.06"
	case numberWithUnit.MatchString(text):
		problem = "has letters after a number: give the number alone, in the unit that the key names"
	case bareWord.MatchString(text):
		problem = `has text without quotes: write it as in key = "text", or true or false in lower case`
	case windowsPath.MatchString(text):
		problem += `: write a path with backslashes in single quotes`
	default:
		problem += `: write each line as key = value, or as [section]`
	}
	return f.errorAt(line, problem)
}

// offset returns the place in the text of a line and column, both from 1.
func (f *File) offset(line, column int) int {
	at := 0
	for ; line > 1; line-- {
		at += bytes.IndexByte(f.text[at:], '\n') + 1
	}
	return at + column - 1
}

// Errorf returns "FILE:LINE: KEY problem" for a dotted key such as
// "cutting.depth_mm". A key that the file leaves out gets its section's line.
func (f *File) Errorf(key, format string, args ...any) error {
	return f.errorAt(f.line(key), key+" "+fmt.Sprintf(format, args...))
}

// line returns the line of a key, or else of the nearest section above it, or
// 0.
func (f *File) line(key string) int {
	entries := f.entries()
	for key != "" {
		var lines []int
		for _, e := range entries {
			if strings.EqualFold(e.key(), key) {
				lines = append(lines, e.line)
			}
		}
		parent := key[:max(0, strings.LastIndexByte(key, '.'))]
		// A key on several lines belongs to a list of tables. Any of them could be
		// the bad one, so the list's first line is given.
		if len(lines) > 0 && (lines[0] == lines[len(lines)-1] || parent == "") {
			return lines[0]
		}
		if len(lines) > 0 {
			return max(firstLine(entries, parent), 1)
		}
		key = parent
	}
	return 0
}

func firstLine(entries []entry, key string) int {
	for _, e := range entries {
		if strings.HasPrefix(strings.ToLower(e.key()), strings.ToLower(key)) {
			return e.line
		}
	}
	return 0
}

func (f *File) errorAt(line int, problem string) error {
	problem = strings.NewReplacer("\n", `\n`, "\r", `\r`).Replace(problem)
	if line == 0 {
		return fmt.Errorf("%s: %s", f.name, problem)
	}
	return fmt.Errorf("%s:%d: %s", f.name, line, problem)
}
