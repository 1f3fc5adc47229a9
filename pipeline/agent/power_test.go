package agent

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/spool"
	"cutwatch/pipeline/internal/spool/spooltest"
	"cutwatch/pipeline/internal/testhook"
	"cutwatch/pipeline/mqtt"
	"cutwatch/sample"
)

// slowCard is an SD card on which each sync of a file takes a fixed time.
type slowCard struct {
	*spooltest.Disk
	syncTime time.Duration
}

type slowFile struct {
	spool.File
	syncTime time.Duration
}

func (c slowCard) Create(name string) (spool.File, error) {
	file, err := c.Disk.Create(name)
	return slowFile{file, c.syncTime}, err
}

func (f slowFile) Sync() error {
	time.Sleep(f.syncTime)
	return f.File.Sync()
}

// The clock is simulated, so the bound is exact however busy the computer is. No
// broker is running, so a sample survives only if it has reached the card.
func TestAPowerCutCostsAtMostHalfASecond(t *testing.T) {
	unusedURL := "mqtt://" + testenv.FreeAddr(t)
	synctest.Test(t, func(t *testing.T) {
		card := slowCard{new(spooltest.Disk), 75 * time.Millisecond}
		ctx, stop := context.WithCancel(t.Context())
		var began atomic.Pointer[time.Time]
		n := 0
		source := sourceFunc(func() (sample.Block, error) {
			began.CompareAndSwap(nil, new(time.Now()))
			time.Sleep(100 * time.Millisecond)
			n++
			return testBlock(n-1, testSamples), ctx.Err()
		})
		done := make(chan error)
		// The spool is small, so that some power cuts fall while a segment file is being
		// created or dropped.
		go func() {
			done <- Run(testhook.NewContext(ctx, testhook.Hooks{SpoolFiles: card}), source, Options{Machine: machine, MQTT: mqtt.Options{URL: unusedURL}, SpoolBytes: minSpoolBytes})
		}()
		time.Sleep(time.Second)

		random, worst := rand.New(rand.NewPCG(1, 2)), time.Duration(0)
		for range 1000 {
			time.Sleep(time.Duration(random.Int64N(int64(80 * time.Millisecond))))
			after, err := spool.Open(card.AfterPowerCut(), spool.Options{})
			if err != nil {
				t.Fatal(err)
			}
			stream := after.Streams()[0]
			intact := stream.Next
			for ; intact > 0; intact-- {
				if _, ok, _ := after.Read(stream.ID, intact-1); ok {
					break
				}
			}
			worst = max(worst, time.Since(*began.Load())-time.Duration(intact)*100*time.Millisecond)
		}
		if t.Logf("the worst of 1,000 power cuts cost %v", worst); worst > 500*time.Millisecond {
			t.Fail()
		}
		stop()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
}
