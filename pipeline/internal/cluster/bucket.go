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
	// requestTimeout leaves room for several tries within holdFor.
	requestTimeout = 2 * time.Second
	// Making a bucket takes an election.
	openTimeout = 10 * time.Second
	// replicas lets a cluster lose one node.
	replicas = 3
)

type bucket struct {
	kv     jetstream.KeyValue
	stream jetstream.Stream
	read   uint64 // the revision up to which it has been read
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

// next returns the next change, or no key if there is none. A watcher would
// push them, but it lives on one node, and takes longer than a lease to notice
// that the node is gone. Any replica answers this.
func (b *bucket) next(ctx context.Context) (key string, value []byte, revision uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	prefix := "$KV." + b.kv.Bucket() + "."
	msg, err := b.stream.GetMsg(ctx, b.read+1, jetstream.WithGetMsgSubject(prefix+">"))
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return "", nil, 0, nil
	} else if err != nil {
		return "", nil, 0, err
	}
	b.read = msg.Sequence
	return strings.TrimPrefix(msg.Subject, prefix), msg.Data, msg.Sequence, nil
}

// errOvertaken means that the key has changed since it was read.
var errOvertaken = errors.New("another daemon was quicker")

// swap writes a key if it is still at a revision. After any other error than
// errOvertaken it may have been written, which the next reading shows.
func swap[T member | claim](ctx context.Context, k *Keeper, key string, value T, revision uint64) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	revision, err = k.bucket.kv.Update(ctx, key, text, revision)
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok && conflicts(refusal.ErrorCode) {
		return errOvertaken
	} else if err != nil {
		return err
	}
	k.see(key, text, revision)
	return nil
}

// conflicts knows the second code that a cluster gives while the rival's write is under way.
func conflicts(code jetstream.ErrorCode) bool {
	const wrongLastSequenceInFlight = 10164
	return code == jetstream.JSErrCodeStreamWrongLastSequence || code == wrongLastSequenceInFlight
}
