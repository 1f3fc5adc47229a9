package recording

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"cutwatch/internal/table"
	"cutwatch/sample"
)

// The format tags of a WAV file that can be read.
const (
	wavPCM        = 1
	wavFloat      = 3
	wavExtensible = 0xfffe
)

// wav reads a WAV file. Its values are shares of full scale.
type wav struct {
	*timeline
	in     *bufio.Reader
	left   int64 // bytes of samples, or -1 for all the rest of the file
	inputs []wavInput

	isFloat  bool
	width    int // bytes a sample
	bits     int // that carry the value
	tracks   int
	rateHz   float64
	frame    []byte
	stepSize float64 // of the converter, as a share of full scale
}

type wavInput struct {
	input
	plateau plateau
}

func isWAV(in *bufio.Reader) bool {
	head, _ := in.Peek(12) // a read error comes back with the next read
	return len(head) == 12 && (string(head[:4]) == "RIFF" || string(head[:4]) == "RF64") && string(head[8:]) == "WAVE"
}

func newWAV(t *timeline, in *bufio.Reader, opts Options) (*wav, error) {
	w := &wav{timeline: t, in: in}
	if err := w.readHeader(); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, fmt.Errorf("%s: the WAV file ends before its samples: copy it again", t.name)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", t.name, err)
	}
	if opts.RateHz > 0 && opts.RateHz != w.rateHz {
		t.warn("--rate %g replaces the file's %g samples a second", opts.RateHz, w.rateHz)
		w.rateHz = opts.RateHz
	}
	bound, err := bind(opts.Channels, func(column string) (int, error) {
		if n, err := strconv.Atoi(column); err == nil && n >= 1 && n <= w.tracks {
			return n - 1, nil
		}
		return 0, fmt.Errorf("%s: has no channel %q: give a number from 1 to %d", t.name, column, w.tracks)
	})
	if err != nil {
		return nil, err
	}
	for _, b := range bound {
		if b.Role == Time || b.Role == Ignore {
			continue
		}
		if b.Scale == 0 {
			if b.Scale = 1; b.Role != sample.Tacho {
				t.warn("a WAV file has no units, so full scale is read as 1 %s; give its true value with --channel '%s=%s*SCALE'", b.Role.Unit(), b.Column, b.Role)
			}
		}
		c := &channel{role: b.Role, series: sample.Series{RateHz: w.rateHz}}
		if !w.isFloat {
			c.series.Scale.PerCount = b.Scale * w.stepSize
		}
		w.inputs, t.channels = append(w.inputs, wavInput{input: input{c, b.index, b.Scale}}), append(t.channels, c)
	}
	if len(w.inputs) == 0 {
		return nil, fmt.Errorf("%s: say by number what the WAV file's %d channels hold, and their full scale, as in --channel '1=accel.radial*50'", t.name, w.tracks)
	}
	return w, nil
}

// readHeader reads up to the first sample.
func (w *wav) readHeader() error {
	if _, err := w.in.Discard(12); err != nil {
		return err
	}
	for {
		var head [8]byte
		if _, err := io.ReadFull(w.in, head[:]); err != nil {
			return err
		}
		size := int64(binary.LittleEndian.Uint32(head[4:]))
		switch string(head[:4]) {
		case "fmt ":
			format, err := w.in.Peek(int(min(size, 40)))
			if err != nil {
				return err
			}
			if err := w.readFormat(format); err != nil {
				return err
			}
		case "data":
			if w.frame == nil {
				return errors.New("the WAV file has samples before their format: save it again")
			}
			// A recorder that writes to a pipe, or is switched off, cannot fill in the size.
			if w.left = size; size == 0 || size == math.MaxUint32 {
				w.left = -1
			}
			return nil
		}
		if _, err := io.CopyN(io.Discard, w.in, size+size%2); err != nil {
			return err
		}
	}
}

func (w *wav) readFormat(format []byte) error {
	if len(format) < 16 {
		return errors.New("the WAV file's format is damaged: save it again")
	}
	word := func(at int) int { return int(binary.LittleEndian.Uint16(format[at:])) }
	tag := word(0)
	w.tracks, w.rateHz, w.bits = word(2), float64(binary.LittleEndian.Uint32(format[4:])), word(14)
	w.width = (w.bits + 7) / 8
	if tag == wavExtensible && len(format) >= 26 {
		if tag = word(24); word(18) > 1 {
			w.bits = min(w.bits, word(18))
		}
	}
	w.isFloat = tag == wavFloat
	switch {
	case tag != wavPCM && tag != wavFloat:
		return fmt.Errorf("the WAV file is compressed (format %#x): save it as PCM or floating point", tag)
	case w.isFloat && w.width != 4 && w.width != 8, !w.isFloat && (w.bits < 2 || w.width > 4):
		return fmt.Errorf("the WAV file has samples of %d bits: save it with 8 to 32 bits, or as floating point", w.bits)
	case w.tracks < 1 || w.tracks > table.MaxColumns || word(12) != w.tracks*w.width:
		return fmt.Errorf("the WAV file's format is damaged (%d channels of %d bits in %d bytes): save it again", w.tracks, w.bits, word(12))
	case w.rateHz < 1 || w.rateHz > MaxRateHz:
		return fmt.Errorf("the WAV file has %g samples a second, and the limit is %g: resample it", w.rateHz, MaxRateHz)
	}
	w.frame = make([]byte, w.tracks*w.width)
	// Floating-point samples mostly come from a 24-bit converter.
	if w.stepSize = math.Exp2(float64(1 - w.bits)); w.isFloat {
		w.stepSize = 0x1p-23
	}
	return nil
}

func (w *wav) read(n int) error {
	for range n {
		if w.left >= 0 && w.left < int64(len(w.frame)) {
			return io.EOF
		}
		if _, err := io.ReadFull(w.in, w.frame); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			if w.left > 0 {
				w.warn("the file ends after %.3f s, earlier than its header says", float64(w.rows)/w.rateHz)
			}
			return io.EOF
		} else if err != nil {
			return fmt.Errorf("%s: the file is damaged (%w): copy it again", w.name, err)
		}
		if w.left > 0 {
			w.left -= int64(len(w.frame))
		}
		stamp := float64(w.rows) / w.rateHz
		for i := range w.inputs {
			in := &w.inputs[i]
			share := w.share(w.frame[in.column*w.width:])
			if in.role != sample.Tacho {
				w.findClipping(in, share)
			}
			value := share * in.scale
			if math.IsInf(value, 0) {
				value = math.NaN()
			}
			in.add(stamp, value)
		}
		w.row(stamp)
	}
	return nil
}

// share returns a sample as a share of full scale.
func (w *wav) share(b []byte) float64 {
	switch {
	case w.isFloat && w.width == 4:
		return float64(math.Float32frombits(binary.LittleEndian.Uint32(b)))
	case w.isFloat:
		return math.Float64frombits(binary.LittleEndian.Uint64(b))
	case w.width == 1:
		return (float64(b[0]) - 128) / 128 // only 8-bit samples are unsigned
	}
	var whole uint32
	for _, part := range b[:w.width] {
		whole = whole>>8 | uint32(part)<<24
	}
	return float64(int32(whole)) / (1 << 31)
}

// plateau follows a run of equal samples.
type plateau struct {
	level, before float64
	length        int64
	low, high     float64 // of the recording so far
}

// findClipping marks the samples at full scale, and those of a flat top. An
// amplifier that saturates, or a file that was scaled afterwards, leaves flat
// tops below full scale.
func (w *wav) findClipping(in *wavInput, share float64) {
	const (
		shortestFlat = 3
		longestFlatS = 0.02 // half a period of the slowest vibration; longer is a steady level
		// A crest that is flat only by rounding is reached in steps of a few counts.
		edgeSteps = 16
	)
	p := &in.plateau
	atFullScale := func(share float64) bool { return !w.isFloat && math.Abs(share) >= 1-w.stepSize }
	if share != p.level {
		isPeak := p.level > 0 && p.level >= p.high && share < p.level || p.level < 0 && p.level <= p.low && share > p.level
		steep := max(math.Abs(p.level-p.before), math.Abs(p.level-share)) > edgeSteps*w.stepSize
		if isPeak && steep && !atFullScale(p.level) && p.length >= shortestFlat && float64(p.length) <= longestFlatS*w.rateHz {
			for back := p.length; back > 0; back-- {
				in.marks = append(in.marks, mark{sample: in.count() - back, clipped: true})
			}
		}
		p.before, p.level, p.length = p.level, share, 0
		if !math.IsNaN(share) {
			p.low, p.high = min(p.low, share), max(p.high, share)
		}
	}
	if p.length++; atFullScale(share) {
		in.marks = append(in.marks, mark{sample: in.count(), clipped: true})
	}
}

// check accepts any rate, since the header states it.
func (*wav) check(float64) error { return nil }
