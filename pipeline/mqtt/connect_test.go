package mqtt

import (
	"context"
	"errors"
	"testing"

	paho "github.com/eclipse/paho.mqtt.golang"
)

// fakePaho completes each Publish at once, with the error that publish returns.
type fakePaho struct {
	paho.Client
	publish func() error
}

func (l fakePaho) Publish(string, byte, bool, any) paho.Token { return doneToken{err: l.publish()} }

type doneToken struct {
	paho.Token
	err error
}

func (t doneToken) Error() error { return t.err }

func (doneToken) Done() <-chan struct{} {
	done := make(chan struct{})
	close(done)
	return done
}

func TestNoMessageFollowsOneThatFailedOrWasGivenUp(t *testing.T) {
	for name, fail := range map[string]func(giveUp func()) error{
		"failed":   func(func()) error { return errors.New("the link is blocked") },
		"given up": func(giveUp func()) error { giveUp(); return nil },
	} {
		ctx, cancel := context.WithCancel(t.Context())
		published := 0
		s := &session{paho: fakePaho{publish: func() error {
			if published++; published == 2 {
				return fail(cancel)
			}
			return nil
		}}}
		if err := s.publishAcked(ctx, make([]Message, 8)); err == nil || published != 2 {
			t.Errorf("%s: %d were published, with error %v", name, published, err)
		}
		cancel()
	}
}
