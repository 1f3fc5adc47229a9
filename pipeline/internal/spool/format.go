package spool

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"cutwatch/pipeline/wire"
)

// The file formats, which docs/protocol.md describes.
const (
	recordMagic   = "\xc5WS1"                  // the last byte is the version
	headerBytes   = len(recordMagic) + 4 + 3*8 // the magic, the frame's length, and Seq, Start and End
	checksumBytes = 4

	// metadataVersion must rise whenever the record format's version does. An older
	// agent then refuses the spool, where it would otherwise mistake the new records
	// for damage.
	metadataVersion = 1

	// agentFile holds the agent's id.
	agentFile = "agent"
	// DatabaseFile holds the identity of the pinned database. Deleting it while the
	// agent is stopped lets the agent pin another.
	DatabaseFile = "database"

	streamPattern  = "%08x-%016x" // the stream's position in the spool, and its id
	stateSuffix    = ".state"
	segmentPattern = "-%016x-%016x.frames" // the first frame's number and start time
	tempSuffix     = ".tmp"
)

// Record is an encoded frame, with what the spool must know to report its loss.
type Record struct {
	Seq        uint64
	Start, End time.Time
	Frame      []byte
}

func (r *Record) sizeBytes() int64 { return int64(headerBytes + len(r.Frame) + checksumBytes) }

func (r *Record) appendTo(buf []byte) []byte {
	from := len(buf)
	buf = append(buf, recordMagic...)
	buf = binary.LittleEndian.AppendUint32(buf, uint32(len(r.Frame)))
	buf = binary.LittleEndian.AppendUint64(buf, r.Seq)
	buf = binary.LittleEndian.AppendUint64(buf, uint64(r.Start.UnixNano()))
	buf = binary.LittleEndian.AppendUint64(buf, uint64(r.End.UnixNano()))
	buf = append(buf, r.Frame...)
	return binary.LittleEndian.AppendUint32(buf, crc32.ChecksumIEEE(buf[from:]))
}

// parseSegment returns the intact records of a segment file, in ascending order.
// After damage it searches for the next record's magic, so only the damaged
// records are lost. torn reports that invalid bytes follow the last intact
// record.
func parseSegment(data []byte) (records []Record, torn bool) {
	for len(data) > 0 {
		r, ok := parseRecord(data)
		if torn = !ok || len(records) > 0 && r.Seq <= records[len(records)-1].Seq; !torn {
			records = append(records, r)
			data = data[r.sizeBytes():]
			continue
		}
		skip := bytes.Index(data[1:], []byte(recordMagic))
		if skip < 0 {
			break
		}
		data = data[1+skip:]
	}
	return records, torn
}

func parseRecord(data []byte) (Record, bool) {
	if len(data) < headerBytes || !bytes.HasPrefix(data, []byte(recordMagic)) {
		return Record{}, false
	}
	le := binary.LittleEndian
	length := le.Uint32(data[4:])
	if length > wire.MaxFrameBytes {
		return Record{}, false
	}
	end := headerBytes + int(length)
	if len(data) < end+checksumBytes || crc32.ChecksumIEEE(data[:end]) != le.Uint32(data[end:]) {
		return Record{}, false
	}
	return Record{Seq: le.Uint64(data[8:]), Start: unixNano(le.Uint64(data[16:])), End: unixNano(le.Uint64(data[24:])), Frame: data[headerBytes:end:end]}, true
}

func unixNano(n uint64) time.Time { return time.Unix(0, int64(n)).UTC() }

// encodeMetadata returns the content of a metadata file: one line of checksum,
// version and JSON. The line is written twice, so that the file survives a
// corrupted byte or a truncated end.
func encodeMetadata[T any](value T) ([]byte, error) {
	text, err := json.Marshal(value)
	if err != nil {
		return nil, err
	}
	body := fmt.Appendf(nil, "%d %s", metadataVersion, text)
	return bytes.Repeat(fmt.Appendf(nil, "%08x %s\n", crc32.ChecksumIEEE(body), body), 2), nil
}

var errDamagedMetadata = errors.New("is damaged")

func parseMetadata[T any](data []byte, value *T) error {
	// The second half is tried too, in case the newline between the two copies is
	// damaged.
	copies := append(bytes.Split(data, []byte("\n")), data[len(data)/2:])
	for _, line := range copies {
		sum, body, _ := bytes.Cut(bytes.TrimSuffix(line, []byte("\n")), []byte(" "))
		if len(body) == 0 || string(sum) != fmt.Sprintf("%08x", crc32.ChecksumIEEE(body)) {
			continue
		}
		version, text, _ := bytes.Cut(body, []byte(" "))
		if string(version) != fmt.Sprint(metadataVersion) {
			return fmt.Errorf("has version %.8q, and this agent reads version %d: upgrade it, or use another spool folder", version, metadataVersion)
		}
		if json.Unmarshal(text, value) == nil {
			return nil
		}
	}
	return errDamagedMetadata
}
