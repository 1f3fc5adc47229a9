package chunk

import (
	"math"
	"slices"
	"time"

	"cutwatch/sample"
)

var roles = sample.Roles()

// Buffer turns blocks into chunks. The zero value starts with the first block.
type Buffer struct {
	isStarted    bool
	next         int64    // index of open[0]
	open         []*Chunk // chunks that may still get samples
	lastNonEmpty int64    // index of the latest chunk that held any data
	coveredS     float64  // where the last block ended
	epoch        time.Time
	cursors      []cursor
}

// NewBuffer returns a buffer that resumes a stream at the chunk with the given
// index. It ignores earlier samples, and treats data missing after coveredS as lost.
func NewBuffer(index int64, coveredS float64) *Buffer {
	return &Buffer{isStarted: true, next: index, lastNonEmpty: index, coveredS: coveredS}
}

// HasValidTimes reports whether a block's times are in order and within range.
func HasValidTimes(block *sample.Block) bool {
	return block.StartS > -maxTimeS && block.EndS < maxTimeS && block.StartS <= block.EndS
}

// Push copies a block, and delivers the chunks that it completes. The deliver function may
// keep the chunks. Invalid and repeated samples are ignored.
func (b *Buffer) Push(block *sample.Block, deliver func(*Chunk)) {
	if !HasValidTimes(block) {
		return
	}
	if !b.isStarted {
		*b = *NewBuffer(IndexAt(block.StartS), block.StartS)
	}
	if block.EndS <= b.coveredS {
		return
	}
	// A smaller gap between two blocks is rounding error.
	const minGapS = 10 * roundingS
	if block.StartS > b.coveredS+minGapS {
		b.markLost(block.StartS, deliver)
	}
	b.epoch = block.Epoch
	b.setCursors(block)
	pulsesS := slices.DeleteFunc(slices.Clone(block.PulsesS), func(p float64) bool {
		return !(p >= block.StartS-SlackS && p < block.EndS+SlackS)
	})
	slices.Sort(pulsesS)

	last, complete := IndexAt(block.EndS+SlackS), IndexAt(block.EndS-SlackS)
	for index := b.next; index <= last; index++ {
		chunk := b.openChunk(index)
		if chunk.Epoch.IsZero() && chunk.StartS() < block.EndS-roundingS {
			chunk.Epoch = block.Epoch
		}
		for i := range b.cursors {
			b.cursors[i].copyTo(chunk)
		}
		for ; len(pulsesS) > 0 && IndexAt(pulsesS[0]) <= index; pulsesS = pulsesS[1:] {
			if IndexAt(pulsesS[0]) == index && !slices.Contains(chunk.PulsesS, pulsesS[0]) {
				chunk.PulsesS = append(chunk.PulsesS, pulsesS[0])
			}
		}
		if index < complete {
			b.closeOldest(deliver)
			b.skipEmpty(b.nextIndexWithData(complete, pulsesS))
			index = b.next - 1
		}
	}
	clear(b.cursors)
	b.coveredS = block.EndS
}

// Flush delivers the last chunks of a stream that has ended.
func (b *Buffer) Flush(deliver func(*Chunk)) {
	for len(b.open) > 0 && b.open[0].StartS() < b.coveredS-roundingS {
		b.closeOldest(deliver)
	}
}

// markLost marks the chunks from the last block's end to untilS as lost, and
// delivers those that are complete.
func (b *Buffer) markLost(untilS float64, deliver func(*Chunk)) {
	complete := IndexAt(untilS - SlackS)
	for index := b.next; index <= IndexAt(untilS-2*roundingS); index++ {
		if chunk := b.openChunk(index); chunk.EndS() > b.coveredS+roundingS {
			chunk.Lost = true
		}
		if index < complete {
			b.closeOldest(deliver)
			b.skipEmpty(complete)
			index = b.next - 1
		}
	}
}

// openChunk returns the open chunk with the given index, and creates it if need be.
func (b *Buffer) openChunk(index int64) *Chunk {
	for b.next+int64(len(b.open)) <= index {
		b.open = append(b.open, &Chunk{Index: b.next + int64(len(b.open))})
	}
	return b.open[index-b.next]
}

// closeOldest delivers the oldest open chunk, unless too many empty ones came before it.
func (b *Buffer) closeOldest(deliver func(*Chunk)) {
	chunk := b.open[0]
	b.open = slices.Delete(b.open, 0, 1)
	b.next++
	if len(chunk.Runs) > 0 || len(chunk.PulsesS) > 0 {
		b.lastNonEmpty = chunk.Index
	}
	if chunk.Index-b.lastNonEmpty > maxEmptyChunks {
		return
	}
	if chunk.Epoch.IsZero() {
		chunk.Epoch = b.epoch
	}
	slices.SortFunc(chunk.Runs, func(x, y Run) int { return slices.Index(roles, x.Role) - slices.Index(roles, y.Role) })
	slices.Sort(chunk.PulsesS)
	for i := range chunk.Runs {
		chunk.Runs[i].computeMoments()
	}
	deliver(chunk)
}

// skipEmpty jumps ahead to the given index, once empty chunks are no longer delivered.
func (b *Buffer) skipEmpty(to int64) {
	if len(b.open) == 0 && b.next-b.lastNonEmpty > maxEmptyChunks {
		b.next = max(b.next, to)
	}
}

// nextIndexWithData returns the index of the first chunk, up to limit, for which the block still has data.
func (b *Buffer) nextIndexWithData(limit int64, pulsesS []float64) int64 {
	for _, c := range b.cursors {
		if c.at < len(c.series.Values) {
			limit = min(limit, IndexAt(c.series.TimeS(c.at)))
		}
	}
	if len(pulsesS) > 0 {
		limit = min(limit, IndexAt(pulsesS[0]))
	}
	return limit
}

// setCursors points a cursor at the first new sample of each of the block's valid series.
func (b *Buffer) setCursors(block *sample.Block) {
	b.cursors = b.cursors[:0]
	for i := range block.Series {
		s := &block.Series[i]
		if !(s.RateHz >= minRateHz && s.RateHz <= maxRateHz) || !slices.Contains(roles, s.Role) ||
			!(math.Abs(s.TimeS(0)) < maxTimeS && math.Abs(s.TimeS(len(s.Values))) < maxTimeS) {
			continue
		}
		c := cursor{series: s}
		c.at = c.firstSampleIn(b.next)
		b.cursors = append(b.cursors, c)
	}
}
