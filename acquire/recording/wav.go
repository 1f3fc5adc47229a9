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

// The layout of a WAV file, in bytes. The offsets are those within the "fmt " chunk.
const (
	riffHeaderSize = 12

	offsetTag          = 0
	offsetChannels     = 2
	offsetRate         = 4
	offsetFrameSize    = 12
	offsetBits         = 14
	minFormatSize      = 16
	offsetValidBits    = 18 // this field and the next exist only with wavExtensible
	offsetSubformatTag = 24
	maxFormatSize      = 40
)

// wavSource reads a WAV file. Its values are shares of full scale.
type wavSource struct {
	*timeline
	in        *bufio.Reader
	bytesLeft int64 // bytes of samples, or -1 for all the rest of the file
	inputs    []wavInput

	isFloat     bool
	sampleBytes int // bytes per sample
	bits        int // the significant bits among them
	tracks      int // the file's channels, whether they are read or not
	rateHz      float64
	frame       []byte  // the buffer for one sample of every track
	lsb         float64 // one count of the converter, as a share of full scale
}

type wavInput struct {
	input
	plateau plateau
}

func isWAV(in *bufio.Reader) bool {
	head, _ := in.Peek(riffHeaderSize) // a read error comes back with the next read
	return len(head) == riffHeaderSize && (string(head[:4]) == "RIFF" || string(head[:4]) == "RF64") && string(head[8:]) == "WAVE"
}

func newWAVSource(t *timeline, in *bufio.Reader, opts Options) (*wavSource, error) {
	w := &wavSource{timeline: t, in: in}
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
		if b.Role == timeRole || b.Role == ignoreRole {
			continue
		}
		if b.Scale == 0 {
			if b.Scale = 1; b.Role != sample.Tacho {
				t.warn("a WAV file has no units, so full scale is read as 1 %s; give its true value with --channel '%s=%s*SCALE'", b.Role.Unit(), b.Column, b.Role)
			}
		}
		c := &channel{role: b.Role, series: sample.Series{RateHz: w.rateHz}}
		if !w.isFloat {
			c.series.Scale.PerCount = b.Scale * w.lsb
		}
		w.inputs, t.channels = append(w.inputs, wavInput{input: input{c, b.index, b.Scale}}), append(t.channels, c)
	}
	if len(w.inputs) == 0 {
		return nil, fmt.Errorf("%s: say by number what the WAV file's %d channels hold, and their full scale, as in --channel '1=accel.radial*50'", t.name, w.tracks)
	}
	return w, nil
}

// readHeader reads up to the first sample.
func (w *wavSource) readHeader() error {
	if _, err := w.in.Discard(riffHeaderSize); err != nil {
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
			format, err := w.in.Peek(int(min(size, maxFormatSize)))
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
			if w.bytesLeft = size; size == 0 || size == math.MaxUint32 {
				w.bytesLeft = -1
			}
			return nil
		}
		if _, err := io.CopyN(io.Discard, w.in, size+size%2); err != nil {
			return err
		}
	}
}

func (w *wavSource) readFormat(format []byte) error {
	if len(format) < minFormatSize {
		return errors.New("the WAV file's format is damaged: save it again")
	}
	word := func(at int) int { return int(binary.LittleEndian.Uint16(format[at:])) }
	tag := word(offsetTag)
	w.tracks, w.rateHz, w.bits = word(offsetChannels), float64(binary.LittleEndian.Uint32(format[offsetRate:])), word(offsetBits)
	w.sampleBytes = (w.bits + 7) / 8
	if tag == wavExtensible && len(format) >= offsetSubformatTag+2 {
		if tag = word(offsetSubformatTag); word(offsetValidBits) > 1 {
			w.bits = min(w.bits, word(offsetValidBits))
		}
	}
	w.isFloat = tag == wavFloat
	switch {
	case tag != wavPCM && tag != wavFloat:
		return fmt.Errorf("the WAV file is compressed (format %#x): save it as PCM or floating point", tag)
	case w.isFloat && w.sampleBytes != 4 && w.sampleBytes != 8, !w.isFloat && (w.bits < 2 || w.sampleBytes > 4):
		return fmt.Errorf("the WAV file has samples of %d bits: save it with 8 to 32 bits, or as floating point", w.bits)
	case w.tracks < 1 || w.tracks > table.MaxColumns || word(offsetFrameSize) != w.tracks*w.sampleBytes:
		return fmt.Errorf("the WAV file's format is damaged (%d channels of %d bits in %d bytes): save it again", w.tracks, w.bits, word(offsetFrameSize))
	case w.rateHz < 1 || w.rateHz > maxRateHz:
		return fmt.Errorf("the WAV file has %g samples a second, and the limit is %g: resample it", w.rateHz, maxRateHz)
	}
	w.frame = make([]byte, w.tracks*w.sampleBytes)
	// Floating-point samples mostly come from a 24-bit converter.
	if w.lsb = math.Exp2(float64(1 - w.bits)); w.isFloat {
		w.lsb = 0x1p-23
	}
	return nil
}

func (w *wavSource) read(n int) error {
	for range n {
		if w.bytesLeft >= 0 && w.bytesLeft < int64(len(w.frame)) {
			return io.EOF
		}
		if _, err := io.ReadFull(w.in, w.frame); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			if w.bytesLeft > 0 {
				w.warn("the file ends after %.3f s, earlier than its header says", float64(w.rows)/w.rateHz)
			}
			return io.EOF
		} else if err != nil {
			return fmt.Errorf("%s: the file is damaged (%w): copy it again", w.name, err)
		}
		if w.bytesLeft > 0 {
			w.bytesLeft -= int64(len(w.frame))
		}
		stamp := float64(w.rows) / w.rateHz
		for i := range w.inputs {
			in := &w.inputs[i]
			share := w.decodeSample(w.frame[in.column*w.sampleBytes:])
			if in.role != sample.Tacho {
				w.findClipping(in, share)
			}
			value := share * in.scale
			if math.IsInf(value, 0) {
				value = math.NaN()
			}
			in.add(stamp, value)
		}
		w.addRow(stamp)
	}
	return nil
}

// decodeSample returns a sample as a share of full scale.
func (w *wavSource) decodeSample(b []byte) float64 {
	switch {
	case w.isFloat && w.sampleBytes == 4:
		return float64(math.Float32frombits(binary.LittleEndian.Uint32(b)))
	case w.isFloat:
		return math.Float64frombits(binary.LittleEndian.Uint64(b))
	case w.sampleBytes == 1:
		return (float64(b[0]) - 128) / 128 // only 8-bit samples are unsigned
	}
	var whole uint32
	for _, part := range b[:w.sampleBytes] {
		whole = whole>>8 | uint32(part)<<24
	}
	return float64(int32(whole)) / (1 << 31)
}

// plateau tracks the present run of equal samples.
type plateau struct {
	level, before float64 // the value of the run, and of the sample before it
	length        int64   // in samples
	low, high     float64 // the extremes of the recording so far
}

// findClipping marks the samples at full scale, and those of a flat top. An
// amplifier that saturates, or a file that was scaled afterwards, leaves flat
// tops below full scale.
func (w *wavSource) findClipping(in *wavInput, share float64) {
	const (
		shortestFlat = 3    // two equal samples can straddle an ordinary crest
		longestFlatS = 0.02 // half a period of the slowest vibration; longer is a steady level
		// A clipped top is entered or left by a step of more than edgeSteps counts.
		// A crest that is flat only through quantisation is reached in steps of a
		// few.
		edgeSteps = 16
	)
	p := &in.plateau
	atFullScale := func(share float64) bool { return !w.isFloat && math.Abs(share) >= 1-w.lsb }
	if share != p.level {
		isPeak := p.level > 0 && p.level >= p.high && share < p.level || p.level < 0 && p.level <= p.low && share > p.level
		isSteep := max(math.Abs(p.level-p.before), math.Abs(p.level-share)) > edgeSteps*w.lsb
		if isPeak && isSteep && !atFullScale(p.level) && p.length >= shortestFlat && float64(p.length) <= longestFlatS*w.rateHz {
			for back := p.length; back > 0; back-- {
				in.annotations = append(in.annotations, annotation{sample: in.added() - back, clipped: true})
			}
		}
		p.before, p.level, p.length = p.level, share, 0
		if !math.IsNaN(share) {
			p.low, p.high = min(p.low, share), max(p.high, share)
		}
	}
	if p.length++; atFullScale(share) {
		in.annotations = append(in.annotations, annotation{sample: in.added(), clipped: true})
	}
}

// checkRate accepts any rate, since the header states it.
func (*wavSource) checkRate(float64) error { return nil }
