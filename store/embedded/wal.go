package embedded

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/golang/snappy"
	"github.com/influxdata/influxdb/tsdb/engine/tsm1"
	"go.uber.org/zap"
)

const (
	// A record of the write-ahead log is a type byte, a big-endian 32-bit length,
	// and that many bytes of Snappy data. It has no checksum.
	walHeaderBytes = 5
	// Snappy's densest element turns 3 bytes into 64, so a record that claims to
	// expand by more than maxSnappyRatio is damaged.
	maxSnappyRatio = 22
	// damagedSuffix marks the copy of a segment as it was before its repair.
	// InfluxDB reads only files that end in ".wal".
	damagedSuffix = ".damaged"
)

// repairWAL removes damaged records from the write-ahead log, and must run before
// InfluxDB opens it. InfluxDB 1.8.10 seeks to the end of the last segment and only
// then truncates a torn record, so it writes all later data behind a hole. At the
// next start it discards everything from that hole on.
func repairWAL(dir string, log *zap.Logger) error {
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if path == dir && errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		if err != nil || entry.IsDir() || filepath.Ext(path) != "."+tsm1.WALFileExtension {
			return err
		}
		if err := repairSegment(path, log); err != nil {
			return fmt.Errorf("repair the write-ahead log: %w", err)
		}
		return nil
	})
}

func repairSegment(path string, log *zap.Logger) error {
	segment, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	intact := intactRecords(segment)
	if len(intact) == len(segment) {
		return nil
	}
	log.Warn("removing damaged records from the write-ahead log, as after a power cut or a full disk",
		zap.String("file", path), zap.Int("damaged_bytes", len(segment)-len(intact)), zap.Int("intact_bytes", len(intact)))
	if slices.Equal(intact, segment[:len(intact)]) {
		// Only the end is torn. Truncating needs no free space, and the disk may be full.
		return os.Truncate(path, int64(len(intact)))
	}
	return replaceSegment(path, intact)
}

// replaceSegment keeps the old file beside the new. A crash at any step leaves
// either of the two, whole, at path.
func replaceSegment(path string, records []byte) error {
	repaired, err := os.Create(path + ".repaired")
	if err != nil {
		return err
	}
	defer os.Remove(repaired.Name())
	_, err = repaired.Write(records)
	if err := errors.Join(err, repaired.Sync(), repaired.Close()); err != nil {
		return err
	}
	_ = os.Link(path, path+damagedSuffix) // only for diagnosis, and not every file system has links
	return os.Rename(repaired.Name(), path)
}

// intactRecords returns the records of a segment that decode, in their order.
func intactRecords(segment []byte) []byte {
	intact := make([]byte, 0, len(segment))
	for resyncing := false; len(segment) > 0; {
		size := recordSize(segment)
		// Almost any bytes decode as a deletion, so only a write ends a damaged stretch.
		if size == 0 || resyncing && tsm1.WalEntryType(segment[0]) != tsm1.WriteWALEntryType {
			segment, resyncing = segment[1:], true
			continue
		}
		intact = append(intact, segment[:size]...)
		segment, resyncing = segment[size:], false
	}
	return intact
}

// recordSize returns the size in bytes of the record at the start of data, or 0 if
// none decodes there.
func recordSize(data []byte) int {
	if len(data) < walHeaderBytes {
		return 0
	}
	length := int64(binary.BigEndian.Uint32(data[1:]))
	if length > int64(len(data)-walHeaderBytes) {
		return 0
	}
	var entry tsm1.WALEntry
	switch tsm1.WalEntryType(data[0]) {
	case tsm1.WriteWALEntryType:
		entry = &tsm1.WriteWALEntry{Values: map[string][]tsm1.Value{}}
	case tsm1.DeleteWALEntryType:
		entry = &tsm1.DeleteWALEntry{}
	case tsm1.DeleteRangeWALEntryType:
		entry = &tsm1.DeleteRangeWALEntry{}
	default:
		return 0
	}
	compressed := data[walHeaderBytes:][:length]
	if size, err := snappy.DecodedLen(compressed); err != nil || size == 0 || int64(size) > maxSnappyRatio*length {
		return 0
	}
	decoded, err := snappy.Decode(nil, compressed)
	if err != nil || entry.UnmarshalBinary(decoded) != nil {
		return 0
	}
	return walHeaderBytes + len(compressed)
}
