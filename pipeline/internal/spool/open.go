package spool

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"

	"cutwatch/pipeline/wire"
)

// Open loads a spool, or creates one in an empty folder. Damaged files are not an
// error. Only each stream's last segment is read, so that a full spool opens
// quickly; damage in the others is found when Read reaches it.
//
// A stream without an End was interrupted. The caller must call EndStream or
// Rewind on it.
func Open(files Files, opts Options) (*Spool, error) {
	sizes, err := files.List()
	if err != nil {
		return nil, fmt.Errorf("read the spool: %w", err)
	}
	s := &Spool{files: files, opts: opts, unsavedIDs: map[string]string{}}
	for _, name := range slices.Sorted(maps.Keys(sizes)) {
		if err := s.loadFile(name, sizes[name]); err != nil {
			return nil, fmt.Errorf("spool file %s: %w", name, err)
		}
	}
	for _, st := range s.streams {
		if err := s.recoverEnd(st); err != nil {
			return nil, fmt.Errorf("read the spool: %w", err)
		}
	}
	if s.agentID == "" {
		s.agentID = fmt.Sprintf("%016x", rand.Uint64())
		s.unsavedIDs[agentFile] = s.agentID
	}
	return s, nil
}

// loadFile adds one file to the spool's state. It ignores files that do not
// belong to a spool.
func (s *Spool) loadFile(name string, size int64) error {
	switch name {
	case agentFile:
		return loadMetadata(s, name, &s.agentID)
	case DatabaseFile:
		return loadMetadata(s, name, &s.database)
	}
	var found stream
	if _, err := fmt.Sscanf(name, streamPattern, &found.position, (*uint64)(&found.id)); err != nil || found.id == 0 {
		return nil //nolint:nilerr // The file does not belong to the spool.
	}
	var first, start uint64
	switch suffix := strings.TrimPrefix(name, found.filePrefix()); {
	case suffix == stateSuffix:
		return loadMetadata(s, name, &s.findOrAddStream(&found).State)
	case suffix == stateSuffix+tempSuffix:
		s.obsoleteFiles = append(s.obsoleteFiles, name)
	case scanSegmentName(suffix, &first, &start):
		st := s.findOrAddStream(&found)
		seg := &segment{name: name, firstSeq: first, nextSeq: first, start: unixNano(start), end: unixNano(start), sizeBytes: size}
		if n := len(st.segments); n > 0 {
			st.segments[n-1].nextSeq, st.segments[n-1].end = seg.firstSeq, seg.start
		}
		st.segments = append(st.segments, seg)
		s.diskBytes += size
	}
	return nil
}

func scanSegmentName(text string, first, start *uint64) bool {
	_, err := fmt.Sscanf(text, segmentPattern, first, start)
	return err == nil && text == fmt.Sprintf(segmentPattern, *first, *start)
}

// findOrAddStream returns the stream that a file belongs to. Files are loaded in
// the order of their names, so that is either the last stream or a new one.
func (s *Spool) findOrAddStream(found *stream) *stream {
	if n := len(s.streams); n == 0 || s.streams[n-1].id != found.id {
		s.streams, s.lastPosition = append(s.streams, found), found.position
	}
	return s.streams[len(s.streams)-1]
}

func loadMetadata[T any](s *Spool, name string, value *T) error {
	data, err := s.readFile(name)
	if err != nil {
		return err
	}
	if err = parseMetadata(data, value); errors.Is(err, errDamagedMetadata) {
		s.DamageWarnings = append(s.DamageWarnings, fmt.Sprintf("spool file %s is damaged: carrying on without it", name))
		return nil
	}
	return err
}

// readFile treats a missing file or a bad sector as a truncated file. Other
// errors, such as a lack of permission, are returned: they can be fixed, so the
// data must not be declared lost.
func (s *Spool) readFile(name string) ([]byte, error) {
	data, err := s.files.Read(name)
	if errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.EIO) {
		return data, nil
	}
	return data, err
}

// recoverEnd reads a stream's last segment to find the frames that were written
// after its state was last saved.
func (s *Spool) recoverEnd(st *stream) error {
	if len(st.segments) == 0 {
		return nil
	}
	last := st.segments[len(st.segments)-1]
	data, err := s.readFile(last.name)
	if err != nil {
		return err
	}
	records, torn := parseSegment(data)
	if n := len(records); n > 0 {
		last.nextSeq, last.end = records[n-1].Seq+1, records[n-1].End
	}
	if first := st.segments[0]; first.firstSeq == 0 {
		st.Start = first.start
	}
	if st.End != "" || last.nextSeq < st.Next {
		return nil
	}
	st.Next, st.Until = last.nextSeq, last.end
	if torn {
		// The invalid bytes held at least one frame. The true number is unknown.
		st.Next++
		st.recordLoss(wire.Loss{From: last.nextSeq, To: st.Next, Start: last.end, Reason: reasonDamaged})
	}
	return nil
}
