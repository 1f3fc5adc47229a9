package wire

import (
	"fmt"
	"strconv"
)

// StreamID identifies a stream. Its text form is 16 hexadecimal digits.
type StreamID uint64

// String returns the text form.
func (id StreamID) String() string { return fmt.Sprintf("%016x", uint64(id)) }

// MarshalText implements [encoding.TextMarshaler].
func (id StreamID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (id *StreamID) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 16, 64)
	if err != nil || len(text) != 16 {
		return fmt.Errorf("%.32q is not a stream id of 16 hexadecimal digits", text)
	}
	*id = StreamID(n)
	return nil
}
