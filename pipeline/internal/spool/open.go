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

// Open loads a spool, or starts one in an empty folder. Damage does not stop
// it. Only each stream's last segment is read, so a full spool opens quickly;
// damage elsewhere shows when Read gets there.
//
// A stream that has no end was cut short. The caller must End or Rewind it.
func Open(files Files, opts Options) (*Spool, error) {
	sizes, err := files.List()
	if err != nil {
		return nil, fmt.Errorf("read the spool: %w", err)
	}
	s := &Spool{files: files, opts: opts, unsaved: map[string]string{}}
	for _, name := range slices.Sorted(maps.Keys(sizes)) {
		if err := s.load(name, sizes[name]); err != nil {
			return nil, fmt.Errorf("spool file %s: %w", name, err)
		}
	}
	for _, st := range s.streams {
		if err := s.findEnd(st); err != nil {
			return nil, fmt.Errorf("read the spool: %w", err)
		}
	}
	if s.agent == "" {
		s.agent = fmt.Sprintf("%016x", rand.Uint64())
		s.unsaved[agentFile] = s.agent
	}
	return s, nil
}

// load takes in one file. It leaves alone those that are not the spool's.
func (s *Spool) load(name string, size int64) error {
	switch name {
	case agentFile:
		return loadNote(s, name, &s.agent)
	case DatabaseFile:
		return loadNote(s, name, &s.database)
	}
	var found stream
	if _, err := fmt.Sscanf(name, streamPattern, &found.order, (*uint64)(&found.id)); err != nil || found.id == 0 {
		return nil //nolint:nilerr // The name is someone else's.
	}
	var first, start uint64
	switch rest := strings.TrimPrefix(name, found.prefix()); {
	case rest == stateSuffix:
		return loadNote(s, name, &s.adopt(&found).State)
	case rest == stateSuffix+tempSuffix:
		s.trash = append(s.trash, name)
	case scanSegmentName(rest, &first, &start):
		st := s.adopt(&found)
		seg := &segment{name: name, first: first, next: first, start: unixNano(start), end: unixNano(start), size: size}
		if n := len(st.segments); n > 0 {
			st.segments[n-1].next, st.segments[n-1].end = seg.first, seg.start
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

// adopt returns the stream that a file belongs to. Names come in order, so it
// is either the latest or a new one.
func (s *Spool) adopt(found *stream) *stream {
	if n := len(s.streams); n == 0 || s.streams[n-1].id != found.id {
		s.streams, s.lastOrder = append(s.streams, found), found.order
	}
	return s.streams[len(s.streams)-1]
}

func loadNote[T any](s *Spool, name string, value *T) error {
	data, err := s.readFile(name)
	if err != nil {
		return err
	}
	if err = parseNote(data, value); errors.Is(err, errDamagedNote) {
		s.Repairs = append(s.Repairs, fmt.Sprintf("spool file %s is damaged: carrying on without it", name))
		return nil
	}
	return err
}

// readFile treats a file that is gone or has a bad sector as cut short. Other
// errors, such as of permission, can be mended and must not cost the data.
func (s *Spool) readFile(name string) ([]byte, error) {
	data, err := s.files.Read(name)
	if errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.EIO) {
		return data, nil
	}
	return data, err
}

// findEnd finds how far a stream got after its state was last saved.
func (s *Spool) findEnd(st *stream) error {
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
		last.next, last.end = records[n-1].Seq+1, records[n-1].End
	}
	if first := st.segments[0]; first.first == 0 {
		st.Start = first.start
	}
	if st.End != "" || last.next < st.Next {
		return nil
	}
	st.Next, st.Until = last.next, last.end
	if torn {
		// At least one frame was there. How many, nothing can tell.
		st.Next++
		st.lose(wire.Loss{From: last.next, To: st.Next, Start: last.end, Reason: reasonDamaged})
	}
	return nil
}
