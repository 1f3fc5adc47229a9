// Package cutlog reads cuts back from JSON: the lines that `cutwatch analyze
// --json` prints, or the array that the daemon serves.
package cutlog

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"cutwatch/internal/textutil"
	"cutwatch/result"
)

// maxBytes is room for some hundred thousand cuts.
const maxBytes = 256 << 20

// Read returns the cuts in a sequence of JSON objects and arrays of objects.
// Errors refer to the source as name.
func Read(name string, r io.Reader) ([]result.Cut, error) {
	text, err := io.ReadAll(io.LimitReader(textutil.NewReader(r), maxBytes+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the cuts in %s: %w", name, err)
	}
	if len(text) > maxBytes {
		return nil, fmt.Errorf("%s is larger than %d MB: give only the latest cuts", name, maxBytes>>20)
	}
	var cuts []result.Cut
	decoder := json.NewDecoder(bytes.NewReader(text))
	for {
		unread := bytes.TrimLeft(text[decoder.InputOffset():], " \t\r\n")
		if len(unread) == 0 {
			return cuts, nil
		}
		more, err := decode(decoder, unread[0] == '[')
		if err != nil {
			line := 1 + bytes.Count(text[:len(text)-len(unread)], []byte("\n"))
			return nil, fmt.Errorf("%s:%d: %w: give the output of `cutwatch analyze --json`, or of the daemon's /api/v1/machines/ID/cuts", name, line, err)
		}
		cuts = append(cuts, more...)
	}
}

func decode(decoder *json.Decoder, isArray bool) ([]result.Cut, error) {
	var err error
	cuts := make([]result.Cut, 1)
	if isArray {
		err = decoder.Decode(&cuts)
	} else {
		err = decoder.Decode(&cuts[0])
	}
	if err != nil {
		return nil, fmt.Errorf("not a cut (%w)", err)
	}
	for i := range cuts {
		if cuts[i].ID == "" || cuts[i].DurationS == 0 && cuts[i].Start.IsZero() {
			return nil, errors.New("not a cut (it has no id, or neither start nor duration)")
		}
	}
	return cuts, nil
}
