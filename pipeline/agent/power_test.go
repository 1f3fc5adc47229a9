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
	"cutwatch/pipeline/mqtt"
	"cutwatch/sample"
)

// slowCard takes a while over each sync of a file.
type slowCard struct {
	*spooltest.Disk
	sync time.Duration
}

type slowFile struct {
	spool.File
	sync time.Duration
}

func (c slowCard) Create(name string) (spool.File, error) {
	file, err := c.Disk.Create(name)
	return slowFile{file, c.sync}, err
}

func (f slowFile) Sync() error {
	time.Sleep(f.sync)
	return f.File.Sync()
}

// The clock is simulated, so the bound is exact however busy the computer is.
// No broker is there, so only the card can save a sample.
func TestAPowerCutCostsAtMostHalfASecond(t *testing.T) {
	nobody := "mqtt://" + testenv.FreeAddr(t)
	synctest.Test(t, func(t *testing.T) {
		card := slowCard{new(spooltest.Disk), 75 * time.Millisecond}
		ctx, stop := context.WithCancel(t.Context())
		var began atomic.Pointer[time.Time]
		n := 0
		source := sourceFunc(func() (sample.Block, error) {
			began.CompareAndSwap(nil, new(time.Now()))
			time.Sleep(100 * time.Millisecond)
			n++
			return block(n-1, testSamples), ctx.Err()
		})
		done := make(chan error)
		// The spool is small, so that the cuts also meet new files and the dropping of old ones.
		go func() {
			done <- Run(ctx, source, Options{Machine: machine, MQTT: mqtt.Options{URL: nobody}, SpoolFiles: card, SpoolBytes: MinSpoolBytes})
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
