// Package recording reads sensor recordings into blocks of samples, and writes
// blocks as a table that it reads back exactly.
package recording

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"time"

	"cutwatch/internal/table"
	"cutwatch/sample"
)

// The rates that a recording may have. The upper one is twice that of the
// fastest audio interfaces, and the lower a hundredth of an HX711's.
const (
	MaxRateHz = 800e3
	MinRateHz = 0.1
)

const (
	blocksPerSecond = 10
	// blockSamples keeps a block of fast channels well inside a frame.
	blockSamples = 50_000
	// batchRows are read ahead of the blocks: four seconds at 7,500 a second,
	// which fix a rate from stamps of 0.1 µs to one part in 10^7.
	batchRows = 1 << 15
	// mostWaiting bounds the memory when time all but stands still.
	mostWaiting = 1 << 22

	// Rows that are missing for both holeS and holePeriods are a lost stretch.
	// HoleS is half a frame, so that one lost frame is a hole.
	holeS       = 0.05
	holePeriods = 8
	// longestMissS is the longest silence of one channel that is filled with missed conversions.
	longestMissS = 1.0
)

// Options say how to read a recording.
type Options struct {
	// Channels add to the columns that are named after a role.
	Channels []Mapping
	// RateHz gives the rows a second of a table without a time column.
	RateHz float64
	// Warn, if set, is told of each assumption that the user should know of.
	Warn func(string)
}

// source is a kind of file, whose rows go into a timeline.
type source interface {
	// read adds up to n rows, and returns io.EOF after the last.
	read(n int) error
	// check judges the rate of the fastest channel, once that is known.
	check(rateHz float64) error
}

// timeline collects a file's rows.
type timeline struct {
	name     string
	warn     func(format string, args ...any)
	channels []*channel
	epoch    time.Time
	rows     int64
	lastS    float64 // the last row's stamp
	holes    []hole
}

// hole is a long step between two rows. It may be no more than a slow channel's period.
type hole struct {
	fromS, toS float64
	stated     bool // the file says that data was lost from fromS
}

// row records that a row with samples has been read.
func (t *timeline) row(stamp float64) {
	if n := len(t.holes) - 1; n >= 0 && math.IsInf(t.holes[n].toS, 1) {
		t.holes[n].toS = stamp
	} else if stamp-t.lastS > holeS {
		t.holes = append(t.holes, hole{fromS: t.lastS, toS: stamp})
	}
	t.rows++
	t.lastS = stamp
}

// Reader reads a recording as a stream of blocks.
type Reader struct {
	timeline
	source source
	file   *os.File

	atS   float64 // where the next block starts
	safeS float64 // a whole batch has been read beyond this; infinite at the end of the file
	err   error
}

// Open opens a recording, and checks its layout, its mapping and its first rows.
// The caller closes it.
func Open(path string, opts Options) (*Reader, error) {
	f, err := table.OpenFile(path)
	if err != nil {
		return nil, err
	}
	r, err := NewReader(path, f, opts)
	if err != nil {
		f.Close()
		return nil, err
	}
	r.file = f
	return r, nil
}

// NewReader is [Open] for a stream. Errors call it by name.
func NewReader(name string, in io.Reader, opts Options) (*Reader, error) {
	if rate := opts.RateHz; rate != 0 && !(rate >= MinRateHz && rate <= MaxRateHz) {
		return nil, fmt.Errorf("--rate is %g: give the samples a second, from %g to %g", rate, MinRateHz, MaxRateHz)
	}
	plain, err := table.Unzip(name, in)
	if err != nil {
		return nil, err
	}
	r := &Reader{safeS: math.Inf(-1)}
	r.timeline = timeline{name: name, epoch: time.Unix(0, 0).UTC(), warn: func(format string, args ...any) {
		if opts.Warn != nil {
			opts.Warn(name + ": " + fmt.Sprintf(format, args...))
		}
	}}
	if isWAV(plain) {
		r.source, err = newWAV(&r.timeline, plain, opts)
	} else {
		r.source, err = newRows(&r.timeline, plain, opts)
	}
	if err != nil {
		return nil, err
	}
	if err := r.start(); err != nil {
		return nil, err
	}
	return r, nil
}

// start reads ahead and finds the channels' rates.
func (r *Reader) start() error {
	if err := r.readTo(0); err != nil {
		return err
	}
	if r.rows == 0 {
		return fmt.Errorf("%s: holds no samples in the columns that are read: check the file and --channel", r.name)
	}
	for _, c := range r.channels {
		if c.waiting() == 0 && r.ended() && !c.pulses {
			r.warn("the column for %s is empty", c.role)
		}
		if c.waiting() > 0 && !c.pulses {
			if c.series.RateHz == 0 && c.stamps[0] == r.lastS && r.lastS == 0 {
				return fmt.Errorf("%s: its time never advances: record for longer, or give the rate with --rate", r.name)
			}
			c.peek(0, math.Inf(1))
		}
	}
	if fastest := r.fastest(); fastest != nil {
		return r.source.check(fastest.series.RateHz)
	}
	return nil
}

// Close closes the file of a reader made by [Open].
func (r *Reader) Close() error {
	if r.file == nil {
		return nil
	}
	return r.file.Close()
}

// Roles returns the roles that are read.
func (r *Reader) Roles() []sample.Role {
	var roles []sample.Role
	for _, c := range r.channels {
		roles = append(roles, c.role)
	}
	return roles
}

// Epoch returns the file's own time of its first row, or else the start of 1970.
func (r *Reader) Epoch() time.Time { return r.epoch }

// Progress returns the share of the file that has been read, or 0 for a pipe.
func (r *Reader) Progress() float64 {
	at, err := r.file.Seek(0, io.SeekCurrent)
	info, statErr := r.file.Stat()
	if err != nil || statErr != nil || info.Size() == 0 {
		return 0
	}
	return float64(at) / float64(info.Size())
}

func (r *Reader) ended() bool { return math.IsInf(r.safeS, 1) }

// readTo reads until a batch of rows lies beyond a time.
func (r *Reader) readTo(timeS float64) error {
	for r.safeS < timeS {
		if r.rows > 0 {
			r.safeS = r.lastS
		}
		for _, c := range r.channels {
			if c.makeRoom(); c.waiting() > mostWaiting {
				return r.tooFast()
			}
		}
		if err := r.source.read(batchRows); errors.Is(err, io.EOF) {
			r.safeS = math.Inf(1)
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (r *Reader) tooFast() error {
	return fmt.Errorf("%s: has more than %g samples a second near %.6g s: check the time column and its unit", r.name, MaxRateHz, r.atS)
}

// fastest returns the channel with the highest rate so far, or nil.
func (r *Reader) fastest() (fastest *channel) {
	for _, c := range r.channels {
		if c.series.RateHz > 0 && !c.pulses && (fastest == nil || c.series.RateHz > fastest.series.RateHz) {
			fastest = c
		}
	}
	return fastest
}

// Next returns the next block, of about 100 ms, or io.EOF after the last.
// Stream time starts at zero. The block is the caller's to keep.
func (r *Reader) Next() (sample.Block, error) {
	if r.err != nil {
		return sample.Block{}, r.err
	}
	b, err := r.nextBlock()
	r.err = err
	return b, err
}

func (r *Reader) nextBlock() (sample.Block, error) {
	b := sample.Block{Epoch: r.epoch, StartS: r.atS}
	b.EndS = (math.Floor(r.atS*blocksPerSecond+1e-3) + 1) / blocksPerSecond
	var totalHz, slackS float64
	for _, c := range r.channels {
		if !c.pulses {
			c.peek(r.atS, r.safeS)
			totalHz, slackS = totalHz+c.series.RateHz, max(slackS, c.slackS)
		}
	}
	if fastest := r.fastest(); fastest != nil && fastest.series.RateHz > MaxRateHz*1.01 {
		return sample.Block{}, r.tooFast()
	}
	b.EndS = min(b.EndS, b.StartS+blockSamples/totalHz)
	if err := r.readTo(b.EndS + slackS); err != nil {
		return sample.Block{}, err
	}
	if r.ended() && r.drained() {
		return sample.Block{}, io.EOF
	}

	lost, isLost := r.lostStretch(b.EndS)
	if isLost {
		b.EndS = max(lost.fromS, b.StartS)
	}
	for _, c := range r.channels {
		c.take(&b, r.safeS, isLost)
	}
	r.atS = b.EndS
	if isLost {
		if err := r.resume(lost.toS); err != nil {
			return sample.Block{}, err
		}
	}
	if r.ended() && r.drained() {
		b.EndS = min(b.EndS, r.endS(&b))
	}
	return b, nil
}

func (r *Reader) drained() bool {
	for _, c := range r.channels {
		if c.waiting() > 0 {
			return false
		}
	}
	return true
}

// endS returns the end of the recording, a period after its last sample.
func (r *Reader) endS(last *sample.Block) float64 {
	endS := max(last.StartS, r.lastS)
	for _, c := range r.channels {
		endS = max(endS, c.lastS)
	}
	if c := r.fastest(); c != nil {
		return max(c.timeS(c.next), math.Nextafter(endS, math.Inf(1)))
	}
	return math.Inf(1)
}

// lostStretch returns the first stretch of lost data that starts by endS.
func (r *Reader) lostStretch(endS float64) (hole, bool) {
	// With only a tacho to go by, a pause is no loss until it is longer than any period.
	periodS, slackS, delayS := 1/MinRateHz, 0.0, 0.0
	if c := r.fastest(); c != nil {
		periodS, slackS, delayS = 1/c.series.RateHz, c.slackS, c.delayS
	}
	for len(r.holes) > 0 && r.holes[0].fromS <= endS+roundoffS(endS) {
		h := r.holes[0]
		r.holes = r.holes[1:]
		switch length := h.toS - h.fromS; {
		case math.IsInf(length, 1):
		case h.stated:
			return h, true
		case length > min(holePeriods*periodS+3*slackS, 2/MinRateHz):
			h.fromS += min(max(periodS/2, slackS+delayS), length/2)
			return h, true
		}
	}
	return hole{}, false
}

// resume starts the next block at the first sample after a lost stretch.
func (r *Reader) resume(toS float64) error {
	if err := r.readTo(toS); err != nil {
		return err
	}
	for _, c := range r.channels {
		if c.pulses {
			continue
		}
		if number, ok := c.peek(r.atS, r.safeS); ok {
			toS = min(toS, c.timeS(number))
		}
	}
	r.atS = max(r.atS, toS)
	return nil
}
