package spool

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"syscall"

	"cutwatch/pipeline/wire"
)

// Flush makes every change so far survive a power cut. To stay within the cap,
// or on a full disk, it drops the oldest frames. After an error the frames stay
// in memory, where they can still be read, and a later Flush tries again.
func (s *Spool) Flush() error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	err := s.write()
	for diskFull(err) && s.dropOldest(reasonDiskFull) {
		err = s.write()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failing = err != nil
	return err
}

// Close flushes the spool. It does not close the folder.
func (s *Spool) Close() error {
	s.mu.Lock()
	if n := len(s.streams); n > 0 {
		s.streams[n-1].dirty = true // Stored is otherwise saved only now and then.
	}
	s.mu.Unlock()
	err := s.Flush()
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	s.closeSegment()
	return err
}

func diskFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}

// write goes on only until what was pending at its start is written, so a fast
// source cannot hold it for ever.
func (s *Spool) write() error {
	s.mu.Lock()
	owed := s.pendingBytes
	s.mu.Unlock()
	for {
		for s.overCap() {
			if !s.dropOldest(reasonSpoolFull) {
				break
			}
		}
		if err := s.tidy(); err != nil {
			return err
		}
		if owed <= 0 {
			return nil
		}
		written, err := s.writeBatch()
		if err != nil || written == 0 {
			return err
		}
		owed -= written
	}
}

// overCap reports whether the next batch could take the disk past the cap.
func (s *Spool) overCap() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.diskBytes+min(s.pendingBytes, s.segmentBytes()) > s.opts.MaxBytes
}

// segmentBytes keeps what is dropped at once to a small part of the spool.
func (s *Spool) segmentBytes() int64 { return min(maxSegmentBytes, s.opts.MaxBytes/8) }

// dropOldest gives up the oldest segment, and reports false if it cannot.
func (s *Spool) dropOldest(reason string) bool {
	s.mu.Lock()
	at := slices.IndexFunc(s.streams, func(st *stream) bool { return len(st.segments) > 0 })
	if at < 0 || s.opts.KeepAll {
		s.mu.Unlock()
		return false
	}
	st := s.streams[at]
	seg, stored := st.segments[0], st.Stored
	s.mu.Unlock()

	loss := wire.Loss{From: seg.first, To: seg.next, Start: seg.start, End: seg.end, Reason: reason}
	if seg.first < stored && stored < seg.next {
		data, _ := s.readFile(seg.name) // Without it the loss only has looser bounds.
		records, _ := parseSegment(data)
		if at, found := search(records, stored); found {
			loss.Start = records[at].Start
		}
	}
	s.with(st.id, func(st *stream) {
		if len(st.segments) > 0 && st.segments[0] == seg {
			st.lose(loss)
			s.dropSegment(st)
		}
	})
	return true
}

// tidy saves the notes and then deletes files, so that a loss is on disk before
// its frames are gone. A full disk needs the other order; a power cut between
// the two then leaves a hole, which Read reports as damage.
func (s *Spool) tidy() error {
	s.mu.Lock()
	trash := s.trash
	s.trash = nil
	s.mu.Unlock()

	err := s.saveNotes()
	for i, name := range trash {
		if s.open != nil && s.open.name == name {
			s.closeSegment()
		}
		if err := s.files.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.trash = append(s.trash, trash[i:]...)
			return err
		}
	}
	if err != nil && len(trash) > 0 {
		err = s.saveNotes()
	}
	return err
}

func (s *Spool) saveNotes() error {
	s.mu.Lock()
	identities := maps.Clone(s.unsaved)
	streams := slices.DeleteFunc(slices.Clone(s.streams), func(st *stream) bool { return !st.dirty })
	s.mu.Unlock()

	for name, identity := range identities {
		if err := saveNote(s.files, name, identity); err != nil {
			return err
		}
		s.mu.Lock()
		delete(s.unsaved, name)
		s.mu.Unlock()
	}
	for _, st := range streams {
		s.mu.Lock()
		state := st.State
		state.Lost, st.dirty = slices.Clone(st.Lost), false
		s.mu.Unlock()
		if err := saveNote(s.files, st.prefix()+stateSuffix, state); err != nil {
			s.with(st.id, func(st *stream) { st.dirty = true })
			return err
		}
	}
	return nil
}

// saveNote replaces a file in one step.
func saveNote[T any](files Files, name string, value T) error {
	data, err := encodeNote(value)
	if err != nil {
		return err
	}
	file, err := files.Create(name + tempSuffix)
	if err != nil {
		return err
	}
	if err := errors.Join(writeSynced(file, data), file.Close()); err != nil {
		return err
	}
	if err := files.Rename(name+tempSuffix, name); err != nil {
		return err
	}
	return files.Sync()
}

func writeSynced(file File, data []byte) error {
	if _, err := file.Write(data); err != nil {
		return err
	}
	return file.Sync()
}

// writeBatch writes the oldest pending frames, as many as one segment takes,
// and returns their size.
func (s *Spool) writeBatch() (int64, error) {
	s.mu.Lock()
	at := slices.IndexFunc(s.streams, func(st *stream) bool { return len(st.pending) > 0 })
	if at < 0 {
		s.mu.Unlock()
		return 0, nil
	}
	st := s.streams[at]
	first, last, seg := st.pending[0], st.pending[0], s.open
	if n := len(st.segments); n == 0 || st.segments[n-1] != seg || seg.size >= s.segmentBytes() {
		name := st.prefix() + fmt.Sprintf(segmentPattern, first.Seq, uint64(first.Start.UnixNano()))
		seg = &segment{name: name, first: first.Seq, start: first.Start}
	}
	s.buf = s.buf[:0]
	for _, r := range st.pending {
		s.buf, last = r.appendTo(s.buf), r
		if seg.size+int64(len(s.buf)) >= s.segmentBytes() {
			break
		}
	}
	s.mu.Unlock()

	fresh := seg != s.open
	if err := s.appendToSegment(seg); err != nil {
		// The file's tail is now unknown, so the frames go to a new one.
		s.closeSegment()
		if fresh {
			_ = s.files.Remove(seg.name) // If it stays, the next try overwrites it.
		}
		return 0, err
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	written := int64(len(s.buf))
	if !slices.Contains(s.streams, st) { // It was forgotten meanwhile.
		s.trash = append(s.trash, seg.name)
		return written, nil
	}
	if fresh {
		st.segments = append(st.segments, seg)
	}
	seg.next, seg.end, seg.size = last.Seq+1, last.End, seg.size+written
	s.diskBytes += written
	s.dropPending(st, seg.next)
	return written, nil
}

func (s *Spool) appendToSegment(seg *segment) error {
	if seg != s.open {
		s.closeSegment()
		file, err := s.files.Create(seg.name)
		if err != nil {
			return err
		}
		s.open, s.file = seg, file
		if err := s.files.Sync(); err != nil {
			return err
		}
	}
	return writeSynced(s.file, s.buf)
}

func (s *Spool) closeSegment() {
	if s.open != nil {
		s.file.Close() // All that counts has been synced.
		s.open, s.file = nil, nil
	}
}
