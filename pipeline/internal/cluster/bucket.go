package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// requestTimeout leaves room for several tries within leaseDuration.
	requestTimeout = 2 * time.Second
	// openTimeout allows for the leader election that follows the creation of a bucket.
	openTimeout = 10 * time.Second
	// replicas is the number of copies of the bucket. Three survive the loss of one node.
	replicas = 3
)

// bucket is the key-value bucket that holds the sessions and the leases.
type bucket struct {
	kv           jetstream.KeyValue
	stream       jetstream.Stream
	lastRevision uint64 // the revision up to which it has been read
}

func openBucket(ctx context.Context, js jetstream.JetStream, name string) (*bucket, error) {
	ctx, cancel := context.WithTimeout(ctx, openTimeout)
	defer cancel()
	kv, err := js.KeyValue(ctx, name)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		config := jetstream.KeyValueConfig{Bucket: name, Description: "which cutwatch daemon serves which machine"}
		if js.Conn().ConnectedClusterName() != "" {
			config.Replicas = replicas
		}
		kv, err = js.CreateKeyValue(ctx, config)
	}
	if err != nil {
		return nil, err
	}
	stream, err := js.Stream(ctx, "KV_"+name)
	if err != nil {
		return nil, err
	}
	return &bucket{kv: kv, stream: stream}, nil
}

// nextChange returns the next change, or an empty key if there is none. It polls,
// because any replica can answer that. A watcher runs on one node, and takes longer
// than leaseDuration to notice that the node is gone.
func (b *bucket) nextChange(ctx context.Context) (key string, value []byte, revision uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	prefix := "$KV." + b.kv.Bucket() + "."
	msg, err := b.stream.GetMsg(ctx, b.lastRevision+1, jetstream.WithGetMsgSubject(prefix+">"))
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return "", nil, 0, nil
	} else if err != nil {
		return "", nil, 0, err
	}
	b.lastRevision = msg.Sequence
	return strings.TrimPrefix(msg.Subject, prefix), msg.Data, msg.Sequence, nil
}

// errConflict means that the key has changed since it was read.
var errConflict = errors.New("another daemon was quicker")

// compareAndSwap writes a key if it is still at a revision. After any error
// other than errConflict the key may have been written, which the next read shows.
func compareAndSwap[T member | claim](ctx context.Context, lm *LeaseManager, key string, value T, revision uint64) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	revision, err = lm.bucket.kv.Update(ctx, key, text, revision)
	if apiErr, ok := errors.AsType[*jetstream.APIError](err); ok && isConflict(apiErr.ErrorCode) {
		return errConflict
	} else if err != nil {
		return err
	}
	lm.applyChange(key, text, revision)
	return nil
}

// isConflict reports whether an error code means that another write came first. A
// cluster gives the second code while that other write is still in progress.
func isConflict(code jetstream.ErrorCode) bool {
	const wrongLastSequenceInFlight = 10164
	return code == jetstream.JSErrCodeStreamWrongLastSequence || code == wrongLastSequenceInFlight
}
