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

// Flush makes every change so far survive a power cut. To stay within MaxBytes,
// or on a full disk, it drops the oldest frames. After an error the frames stay
// in memory, where they can still be read, and a later Flush tries again.
func (s *Spool) Flush() error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	err := s.writePending()
	for isDiskFull(err) && s.dropOldest(reasonDiskFull) {
		err = s.writePending()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.flushFailed = err != nil
	return err
}

// Close flushes the spool. It does not close the folder.
func (s *Spool) Close() error {
	s.mu.Lock()
	if n := len(s.streams); n > 0 {
		s.streams[n-1].dirty = true // A change of Stored alone does not mark the state dirty.
	}
	s.mu.Unlock()
	err := s.Flush()
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	s.closeSegment()
	return err
}

func isDiskFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}

// writePending writes the frames that are in memory. It stops after as many bytes
// as were pending when it began, so that a fast source cannot keep it running for
// ever.
func (s *Spool) writePending() error {
	s.mu.Lock()
	remaining := s.pendingBytes
	s.mu.Unlock()
	for {
		for s.wouldExceedLimit() {
			if !s.dropOldest(reasonSpoolFull) {
				break
			}
		}
		if err := s.saveMetadataAndDelete(); err != nil {
			return err
		}
		if remaining <= 0 {
			return nil
		}
		written, err := s.writeBatch()
		if err != nil || written == 0 {
			return err
		}
		remaining -= written
	}
}

// wouldExceedLimit reports whether the next batch could take the spool past
// MaxBytes.
func (s *Spool) wouldExceedLimit() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.diskBytes+min(s.pendingBytes, s.segmentBytes()) > s.opts.MaxBytes
}

// segmentBytes returns the size at which a segment file is closed.
func (s *Spool) segmentBytes() int64 { return min(maxSegmentBytes, s.opts.MaxBytes/minSegments) }

// dropOldest drops the oldest segment and records its frames as lost. It reports
// false if there is none, or if KeepAll forbids it.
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

	loss := wire.Loss{From: seg.firstSeq, To: seg.nextSeq, Start: seg.start, End: seg.end, Reason: reason}
	if seg.firstSeq < stored && stored < seg.nextSeq {
		data, _ := s.readFile(seg.name) // If this fails, the loss only gets an earlier start time.
		records, _ := parseSegment(data)
		if at, found := searchRecords(records, stored); found {
			loss.Start = records[at].Start
		}
	}
	s.withStream(st.id, func(st *stream) {
		if len(st.segments) > 0 && st.segments[0] == seg {
			st.recordLoss(loss)
			s.dropSegment(st)
		}
	})
	return true
}

// saveMetadataAndDelete saves the changed metadata and then deletes the obsolete
// files, so that a loss is recorded on disk before its frames are gone. If saving
// fails, as on a full disk, it is tried again after the deletion. A power cut
// between those two steps leaves frames missing, which Read reports as damage.
func (s *Spool) saveMetadataAndDelete() error {
	s.mu.Lock()
	obsolete := s.obsoleteFiles
	s.obsoleteFiles = nil
	s.mu.Unlock()

	err := s.saveMetadata()
	for i, name := range obsolete {
		if s.openSegment != nil && s.openSegment.name == name {
			s.closeSegment()
		}
		if err := s.files.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.obsoleteFiles = append(s.obsoleteFiles, obsolete[i:]...)
			return err
		}
	}
	if err != nil && len(obsolete) > 0 {
		err = s.saveMetadata()
	}
	return err
}

func (s *Spool) saveMetadata() error {
	s.mu.Lock()
	identities := maps.Clone(s.unsavedIDs)
	streams := slices.DeleteFunc(slices.Clone(s.streams), func(st *stream) bool { return !st.dirty })
	s.mu.Unlock()

	for name, identity := range identities {
		if err := writeMetadataFile(s.files, name, identity); err != nil {
			return err
		}
		s.mu.Lock()
		delete(s.unsavedIDs, name)
		s.mu.Unlock()
	}
	for _, st := range streams {
		s.mu.Lock()
		state := st.State
		state.Lost, st.dirty = slices.Clone(st.Lost), false
		s.mu.Unlock()
		if err := writeMetadataFile(s.files, st.filePrefix()+stateSuffix, state); err != nil {
			s.withStream(st.id, func(st *stream) { st.dirty = true })
			return err
		}
	}
	return nil
}

// writeMetadataFile replaces a metadata file atomically, by renaming a synced
// temporary file.
func writeMetadataFile[T any](files Files, name string, value T) error {
	data, err := encodeMetadata(value)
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

// writeBatch writes the oldest pending frames, as many as fit in one segment, and
// returns the number of bytes written.
func (s *Spool) writeBatch() (int64, error) {
	s.mu.Lock()
	at := slices.IndexFunc(s.streams, func(st *stream) bool { return len(st.pending) > 0 })
	if at < 0 {
		s.mu.Unlock()
		return 0, nil
	}
	st := s.streams[at]
	first, last, seg := st.pending[0], st.pending[0], s.openSegment
	if n := len(st.segments); n == 0 || st.segments[n-1] != seg || seg.sizeBytes >= s.segmentBytes() {
		name := st.filePrefix() + fmt.Sprintf(segmentPattern, first.Seq, uint64(first.Start.UnixNano()))
		seg = &segment{name: name, firstSeq: first.Seq, start: first.Start}
	}
	s.buf = s.buf[:0]
	for _, r := range st.pending {
		s.buf, last = r.appendTo(s.buf), r
		if seg.sizeBytes+int64(len(s.buf)) >= s.segmentBytes() {
			break
		}
	}
	s.mu.Unlock()

	isNew := seg != s.openSegment
	if err := s.appendToSegment(seg); err != nil {
		// The file may now end in a partial record, so the next attempt uses a new file.
		s.closeSegment()
		if isNew {
			_ = s.files.Remove(seg.name) // If this fails, the next attempt overwrites the file.
		}
		return 0, err
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	written := int64(len(s.buf))
	if !slices.Contains(s.streams, st) { // The stream was deleted during the write.
		s.obsoleteFiles = append(s.obsoleteFiles, seg.name)
		return written, nil
	}
	if isNew {
		st.segments = append(st.segments, seg)
	}
	seg.nextSeq, seg.end, seg.sizeBytes = last.Seq+1, last.End, seg.sizeBytes+written
	s.diskBytes += written
	s.dropPending(st, seg.nextSeq)
	return written, nil
}

func (s *Spool) appendToSegment(seg *segment) error {
	if seg != s.openSegment {
		s.closeSegment()
		file, err := s.files.Create(seg.name)
		if err != nil {
			return err
		}
		s.openSegment, s.file = seg, file
		if err := s.files.Sync(); err != nil {
			return err
		}
	}
	return writeSynced(s.file, s.buf)
}

func (s *Spool) closeSegment() {
	if s.openSegment != nil {
		s.file.Close() // Every successful write has been synced, so the error does not matter.
		s.openSegment, s.file = nil, nil
	}
}
