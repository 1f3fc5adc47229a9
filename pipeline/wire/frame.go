package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"time"
)

// A frame starts with its magic and version, and ends with a CRC-32 of all the
// preceding bytes. docs/protocol.md gives the layout.
const (
	frameMagic    = "CW"
	frameVersion  = 1
	checksumBytes = 4

	flagClockSynced = 1
)

var errMalformed = errors.New("frame is malformed")

// AppendBinary appends the encoded frame to buf. UnmarshalBinary restores every
// field bit for bit, with three exceptions: NaN payloads are not kept, an empty
// slice becomes nil, and Epoch is in UTC. A frame that exceeds the limits is
// refused.
func (f *Frame) AppendBinary(buf []byte) ([]byte, error) {
	if err := f.validate(); err != nil {
		return buf, err
	}
	var flags byte
	if f.ClockSynced {
		flags |= flagClockSynced
	}
	out := append(buf, frameMagic...)
	out = append(out, frameVersion, flags)
	out = binary.LittleEndian.AppendUint64(out, uint64(f.Stream))
	out = binary.AppendUvarint(out, f.Seq)
	out = binary.LittleEndian.AppendUint64(out, uint64(f.Epoch.UnixNano()))
	out = appendFloats(out, f.StartS, f.EndS)
	out = appendCount(out, len(f.PulsesS))
	out = appendFloats(out, f.PulsesS...)
	out = appendCount(out, len(f.Series))
	for i := range f.Series {
		out = appendSeries(out, &f.Series[i])
	}
	out = binary.LittleEndian.AppendUint32(out, crc32.ChecksumIEEE(out[len(buf):]))
	if size := len(out) - len(buf); size > MaxFrameBytes {
		return buf, overLimitError("bytes", size, MaxFrameBytes)
	}
	return out, nil
}

// UnmarshalBinary decodes a frame into newly allocated slices. It leaves f
// unchanged if the data is damaged, has another version or exceeds the limits.
func (f *Frame) UnmarshalBinary(data []byte) error {
	body, err := frameBody(data)
	if err != nil {
		return err
	}
	r := reader{data: body}
	var frame Frame
	flags := r.byte()
	frame.ClockSynced = flags&flagClockSynced != 0
	frame.Stream = StreamID(r.uint64())
	frame.Seq = r.uvarint()
	frame.Epoch = time.Unix(0, int64(r.uint64())).UTC()
	frame.StartS, frame.EndS = r.float(), r.float()
	frame.PulsesS = makeOrNil[float64](r.count("pulses", MaxPulses))
	for i := range frame.PulsesS {
		frame.PulsesS[i] = r.float()
	}
	samplesLeft := MaxSamples
	for range r.count("series", MaxSeries) {
		series := r.series(samplesLeft)
		if r.err != nil {
			break
		}
		samplesLeft -= len(series.Values)
		frame.Series = append(frame.Series, series)
	}
	if len(r.data) > 0 || flags&^flagClockSynced != 0 {
		r.fail(errMalformed)
	}
	if r.err != nil {
		return r.err
	}
	if err := frame.validate(); err != nil {
		return err
	}
	*f = frame
	return nil
}

// frameBody verifies a frame's size, magic, checksum and version, and returns the
// bytes between the version and the checksum.
func frameBody(data []byte) ([]byte, error) {
	const start = len(frameMagic) + 1
	end := len(data) - checksumBytes
	switch {
	case len(data) > MaxFrameBytes:
		return nil, overLimitError("bytes", len(data), MaxFrameBytes)
	case end < start || string(data[:len(frameMagic)]) != frameMagic:
		return nil, errors.New("not a cutwatch frame")
	case crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]):
		return nil, errors.New("frame is damaged: its checksum is wrong")
	case data[start-1] != frameVersion:
		return nil, fmt.Errorf("frame has version %d and this program reads version %d: upgrade it", data[start-1], frameVersion)
	}
	return data[start:end], nil
}

func appendCount(buf []byte, n int) []byte { return binary.AppendUvarint(buf, uint64(n)) }

func appendFloats(buf []byte, values ...float64) []byte {
	for _, v := range values {
		buf = binary.LittleEndian.AppendUint64(buf, math.Float64bits(v))
	}
	return buf
}

func makeOrNil[T any](n int) []T {
	if n == 0 {
		return nil
	}
	return make([]T, n)
}

// reader decodes values from the front of data. After its first failure it
// returns zeros, so a caller need check err only once.
type reader struct {
	data []byte
	err  error
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
	r.data = nil
}

func (r *reader) byte() byte {
	if len(r.data) == 0 {
		r.fail(errMalformed)
		return 0
	}
	b := r.data[0]
	r.data = r.data[1:]
	return b
}

func (r *reader) uint64() uint64 {
	if len(r.data) < 8 {
		r.fail(errMalformed)
		return 0
	}
	v := binary.LittleEndian.Uint64(r.data)
	r.data = r.data[8:]
	return v
}

func (r *reader) float() float64 { return math.Float64frombits(r.uint64()) }

func (r *reader) uvarint() uint64 {
	v, n := binary.Uvarint(r.data)
	if n <= 0 {
		r.fail(errMalformed)
		return 0
	}
	r.data = r.data[n:]
	return v
}

func (r *reader) varint() int64 {
	v := r.uvarint()
	return int64(v>>1) ^ -int64(v&1)
}

// count reads a number of items, and fails if it is above limit.
func (r *reader) count(what string, limit int) int {
	n := r.uvarint()
	if n > uint64(limit) {
		r.fail(fmt.Errorf("frame has too many %s: %d where at most %d fit", what, n, limit))
		return 0
	}
	return int(n)
}
