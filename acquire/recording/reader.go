// Package recording reads sensor recordings into blocks of samples, and writes
// blocks as a table that it reads back exactly.
//
// A recording is a text table, a LabVIEW measurement file or a WAV file,
// gzipped or not. The times in a table are rounded, may jitter and may skip
// rows, while a [sample.Series] is evenly spaced. So the reader fits a grid,
// which is an even spacing, to each channel's timestamps. It reports short gaps
// as missed conversions and long ones as lost data.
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

// The limits of a recording's sampling rate. The upper one is twice the rate of
// the fastest audio interfaces, and the lower one a hundredth of an HX711's.
const (
	maxRateHz = 800e3
	minRateHz = 0.1
	// maxFittedRateHz allows 1% for the error of a rate fitted to rounded timestamps.
	maxFittedRateHz = maxRateHz * 1.01
)

const (
	// blocksPerSecond makes a block as long as one of the agent's frames.
	blocksPerSecond = 10
	// minBlockShare is the shortest block, as a share of the usual length. It keeps
	// rounding from making a block of almost no length.
	minBlockShare = 1e-3
	// maxBlockSamples keeps a block of fast channels well within the size limit
	// of a frame.
	maxBlockSamples = 50_000
	// batchRows is the number of rows that are read ahead of the blocks. It is
	// four seconds at 7,500 samples a second, which gives the rate to one part in
	// 10^7 from timestamps of 0.1 µs.
	batchRows = 1 << 15
	// maxPending limits the samples that a channel buffers, and so the memory,
	// when the time column hardly advances.
	maxPending = 1 << 22

	// A gap between rows counts as lost data if it is longer than both minGapS
	// and minGapPeriods sampling periods. minGapS is half a frame, so that one
	// lost frame counts. The gap must also exceed those periods by gapTolerances
	// times the grid's tolerance, so that jitter is not taken for a loss.
	minGapS       = 0.05
	minGapPeriods = 8
	gapTolerances = 3
	// alwaysLostS is a gap that is lost data at any rate: two periods at minRateHz.
	alwaysLostS = 2 / minRateHz
	// maxMissedS is the longest gap in one channel that is filled with missed
	// conversions.
	maxMissedS = 1.0
)

// Options say how to read a recording.
type Options struct {
	// Channels gives columns their roles. A column that is named after a role
	// needs no entry.
	Channels []Mapping
	// RateHz is the sampling rate of a table without a time column.
	RateHz float64
	// Warn, if set, is called with each assumption that the user should know of.
	Warn func(string)
}

// source reads the rows of one kind of file into a timeline.
type source interface {
	// read adds up to n rows, and returns io.EOF after the last.
	read(n int) error
	// checkRate returns an error if the rate found for the fastest channel is
	// implausible.
	checkRate(rateHz float64) error
}

// timeline holds the samples and gaps that have been read from a file and not
// yet returned in blocks.
type timeline struct {
	name     string
	warn     func(format string, args ...any)
	channels []*channel
	epoch    time.Time
	rows     int64
	lastS    float64 // the last row's timestamp
	gaps     []gap
}

// gap is a long time step between two rows. It is only a candidate for lost
// data, since it may be the period of a slow channel. toS is infinite until the
// row that ends it has been read.
type gap struct {
	fromS, toS float64
	isDeclared bool // the file says that data was lost from fromS
}

// addRow records the timestamp of a row that holds samples.
func (t *timeline) addRow(stamp float64) {
	if n := len(t.gaps) - 1; n >= 0 && math.IsInf(t.gaps[n].toS, 1) {
		t.gaps[n].toS = stamp
	} else if stamp-t.lastS > minGapS {
		t.gaps = append(t.gaps, gap{fromS: t.lastS, toS: stamp})
	}
	t.rows++
	t.lastS = stamp
}

// Reader reads a recording as a stream of blocks.
type Reader struct {
	timeline
	source source
	file   *os.File

	nextStartS float64 // where the next block starts
	// fittableS is the latest time at which a new grid may start, because batchRows
	// rows to fit it to have been read beyond it. It is infinite at the end of the file.
	fittableS float64
	err       error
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

// NewReader is like [Open], but reads from a stream. Errors refer to the stream
// as name.
func NewReader(name string, in io.Reader, opts Options) (*Reader, error) {
	if rate := opts.RateHz; rate != 0 && !(rate >= minRateHz && rate <= maxRateHz) {
		return nil, fmt.Errorf("--rate is %g: give the samples a second, from %g to %g", rate, minRateHz, maxRateHz)
	}
	plain, err := table.Unzip(name, in)
	if err != nil {
		return nil, err
	}
	r := &Reader{fittableS: math.Inf(-1)}
	r.timeline = timeline{name: name, epoch: time.Unix(0, 0).UTC(), warn: func(format string, args ...any) {
		if opts.Warn != nil {
			opts.Warn(name + ": " + fmt.Sprintf(format, args...))
		}
	}}
	if isWAV(plain) {
		r.source, err = newWAVSource(&r.timeline, plain, opts)
	} else {
		r.source, err = newTableSource(&r.timeline, plain, opts)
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
		if c.pending() == 0 && r.atEOF() && !c.isPulses {
			r.warn("the column for %s is empty", c.role)
		}
		if c.pending() > 0 && !c.isPulses {
			if c.series.RateHz == 0 && c.stamps[0] == r.lastS && r.lastS == 0 {
				return fmt.Errorf("%s: its time never advances: record for longer, or give the rate with --rate", r.name)
			}
			c.peekNumber(0, math.Inf(1))
		}
	}
	if fastest := r.fastestChannel(); fastest != nil {
		return r.source.checkRate(fastest.series.RateHz)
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

// Epoch returns the wall-clock time of the first row, or the start of 1970 if
// the file gives none.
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

func (r *Reader) atEOF() bool { return math.IsInf(r.fittableS, 1) }

// readTo reads until a batch of rows lies beyond a time.
func (r *Reader) readTo(timeS float64) error {
	for r.fittableS < timeS {
		if r.rows > 0 {
			r.fittableS = r.lastS
		}
		for _, c := range r.channels {
			if c.makeRoom(); c.pending() > maxPending {
				return r.errTooFast()
			}
		}
		if err := r.source.read(batchRows); errors.Is(err, io.EOF) {
			r.fittableS = math.Inf(1)
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (r *Reader) errTooFast() error {
	return fmt.Errorf("%s: has more than %g samples a second near %.6g s: check the time column and its unit", r.name, maxRateHz, r.nextStartS)
}

// fastestChannel returns the channel with the highest rate so far, or nil.
func (r *Reader) fastestChannel() (fastest *channel) {
	for _, c := range r.channels {
		if c.series.RateHz > 0 && !c.isPulses && (fastest == nil || c.series.RateHz > fastest.series.RateHz) {
			fastest = c
		}
	}
	return fastest
}

// Next returns the next block, of about 100 ms, or io.EOF after the last.
// Stream time starts at zero. The caller may keep the block.
func (r *Reader) Next() (sample.Block, error) {
	if r.err != nil {
		return sample.Block{}, r.err
	}
	b, err := r.nextBlock()
	r.err = err
	return b, err
}

func (r *Reader) nextBlock() (sample.Block, error) {
	b := sample.Block{Epoch: r.epoch, StartS: r.nextStartS}
	b.EndS = (math.Floor(r.nextStartS*blocksPerSecond+minBlockShare) + 1) / blocksPerSecond
	var totalHz, toleranceS float64
	for _, c := range r.channels {
		if !c.isPulses {
			c.peekNumber(r.nextStartS, r.fittableS)
			totalHz, toleranceS = totalHz+c.series.RateHz, max(toleranceS, c.toleranceS)
		}
	}
	if fastest := r.fastestChannel(); fastest != nil && fastest.series.RateHz > maxFittedRateHz {
		return sample.Block{}, r.errTooFast()
	}
	b.EndS = min(b.EndS, b.StartS+maxBlockSamples/totalHz)
	if err := r.readTo(b.EndS + toleranceS); err != nil {
		return sample.Block{}, err
	}
	if r.atEOF() && r.isDrained() {
		return sample.Block{}, io.EOF
	}

	lost, isLost := r.nextLoss(b.EndS)
	if isLost {
		b.EndS = max(lost.fromS, b.StartS)
	}
	for _, c := range r.channels {
		c.fillBlock(&b, r.fittableS, isLost)
	}
	r.nextStartS = b.EndS
	if isLost {
		if err := r.resume(lost.toS); err != nil {
			return sample.Block{}, err
		}
	}
	if r.atEOF() && r.isDrained() {
		b.EndS = min(b.EndS, r.endS(&b))
	}
	return b, nil
}

func (r *Reader) isDrained() bool {
	for _, c := range r.channels {
		if c.pending() > 0 {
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
	if c := r.fastestChannel(); c != nil {
		return max(c.timeS(c.nextNumber), math.Nextafter(endS, math.Inf(1)))
	}
	return math.Inf(1)
}

// nextLoss returns the first gap that starts by endS and counts as lost data. It
// removes that gap and the earlier ones from r.gaps.
func (r *Reader) nextLoss(endS float64) (gap, bool) {
	// If the only channel is a tacho's pulses, a pause counts as a loss only when
	// it is longer than any sampling period.
	periodS, toleranceS, delayS := 1/minRateHz, 0.0, 0.0
	if c := r.fastestChannel(); c != nil {
		periodS, toleranceS, delayS = 1/c.series.RateHz, c.toleranceS, c.delayS
	}
	for len(r.gaps) > 0 && r.gaps[0].fromS <= endS+roundoffS(endS) {
		candidate := r.gaps[0]
		r.gaps = r.gaps[1:]
		switch length := candidate.toS - candidate.fromS; {
		case math.IsInf(length, 1):
		case candidate.isDeclared:
			return candidate, true
		case length > min(minGapPeriods*periodS+gapTolerances*toleranceS, alwaysLostS):
			// Start the loss a little after the last row, so that this row's sample
			// stays in its block.
			candidate.fromS += min(max(periodS/2, toleranceS+delayS), length/2)
			return candidate, true
		}
	}
	return gap{}, false
}

// resume starts the next block at the first sample after a lost stretch.
func (r *Reader) resume(toS float64) error {
	if err := r.readTo(toS); err != nil {
		return err
	}
	for _, c := range r.channels {
		if c.isPulses {
			continue
		}
		if number, ok := c.peekNumber(r.nextStartS, r.fittableS); ok {
			toS = min(toS, c.timeS(number))
		}
	}
	r.nextStartS = max(r.nextStartS, toS)
	return nil
}
