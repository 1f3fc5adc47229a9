package e2e

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/pipeline/internal/broker/brokertest"
	"cutwatch/pipeline/mqtt"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/sample"
)

// inMidCut strikes twice: with half a cut stored, and with frames on their way.
func (m *machine) inMidCut(fault func()) {
	m.read(m.toMidCut())
	m.settle()
	fault()
	m.read(m.toMidCut())
	fault()
}

func TestFaultKilledServersLoseNothing(t *testing.T) {
	eachPlant(t, func(t *testing.T, p *plant) {
		m := p.newMachine(0)
		for _, victim := range []*service{p.daemon, p.broker, p.influx} {
			m.inMidCut(func() { victim.crash(t) })
		}
		m.finish()
		m.verifyWhole()
	})
}

func TestFaultKilledAgentCostsOnlyWhatWasNotSpooled(t *testing.T) {
	t.Parallel()
	p := newSmallPlant(t, "")
	m := p.newMachine(0)
	m.read(4 * partBlocks)
	m.inMidCut(m.kill)
	// A power cut takes the daemon, its broker and its InfluxDB too.
	m.inMidCut(func() { m.kill(); p.daemon.crash(t) })
	m.finish()
	if a := m.verify(); m.brokenCuts(a) < 2 {
		t.Errorf("four kills in mid-cut left %d incomplete cuts", m.brokenCuts(a))
	}
}

func TestFaultDaemonAwayFor3000Frames(t *testing.T) {
	t.Parallel()
	p := newPlant(t, brokertest.Mosquitto, "")
	m := p.newMachine(0)
	m.read(m.toMidCut())
	p.daemon.kill()
	m.read(3000)
	// It starts amid a flood, as with a fleet that has not yet noticed its absence.
	flood, started := p.intruder(), make(chan struct{})
	defer close(started)
	go func() {
		for {
			select {
			case <-started:
				return
			case <-time.After(time.Millisecond):
				flood.Publish(wire.TopicFrames.For("m1"), []byte("unasked"))
			}
		}
	}()
	p.daemonLink.slow(20_000)
	p.daemon.up(t)
	p.daemonLink.heal()
	m.finish()
	m.verifyWhole()
}

func TestFaultFleetCatchesUpThroughMosquittosQueue(t *testing.T) {
	t.Parallel()
	p := newPlant(t, brokertest.Mosquitto, "")
	p.daemon.kill()
	var fleet []*machine
	for i := range 16 { // whose windows together are twice the queue
		fleet = append(fleet, p.newMachine(i))
		fleet[i].startReading(10 * partBlocks)
	}
	for _, m := range fleet {
		m.read(0)
	}
	p.daemon.up(t)
	p.daemonLink.slow(2 << 20)
	for _, m := range fleet {
		m.startReading(2*partBlocks + 9)
		m.tell("end")
	}
	for _, m := range fleet {
		m.awaitExit()
	}
	p.daemonLink.heal()
	want := fleet[0].undisturbed(account{})
	for _, m := range fleet {
		if m.matches(want); len(m.audit().missing) > 0 {
			t.Errorf("%s has lost frames", m.plan.Machine)
		}
	}
}

func TestFaultLinksCutSlowAndHalfOpen(t *testing.T) {
	t.Parallel()
	p := newPlant(t, brokertest.Embedded, "")
	m := p.newMachine(0)
	for _, l := range []*link{p.agentLink, p.daemonLink, p.influxLink} {
		m.read(m.toMidCut())
		l.cut()
		m.read(partBlocks)
		l.heal()
		l.slow(50_000) // four times what the machine makes in real time
		m.read(15)
		m.settle()
		l.heal()
	}
	for _, l := range []*link{p.agentLink, p.daemonLink, p.influxLink} {
		l.halfOpen()
	}
	m.finish()
	m.verifyWhole()
}

func TestFaultMessagesDoubledReorderedAndDropped(t *testing.T) {
	eachPlant(t, func(t *testing.T, p *plant) {
		m := p.newMachine(0)
		p.agentLink.mangle(1, 0.03)
		p.daemonLink.mangle(2, 0.03)
		m.read(5 * partBlocks)
		m.settle()
		if n := min(p.agentLink.meddlings(), p.daemonLink.meddlings()); n == 0 || p.dropped("doubled") == 0 {
			t.Errorf("a link met with %d messages, and the daemon with %g doubles", n, p.dropped("doubled"))
		}
		// Nothing follows the last frame, the end or its confirmation to show that they are lost.
		p.daemonLink.heal()
		seen := map[string]int{}
		p.agentLink.meddle(func(topic string, payload []byte) int {
			for _, last := range []string{string(wire.TopicFrames), `"end":`, `"closed":`} {
				if strings.Contains(topic+string(payload), last) {
					if seen[last]++; seen[last] <= 2 {
						return 0
					}
				}
			}
			return 1
		})
		m.read(1)
		m.leave("end")
		p.agentLink.heal()
		if seen[string(wire.TopicFrames)] < 3 || seen[`"closed":`] < 3 {
			t.Errorf("the agent left after %v", seen)
		}
		m.verifyWhole()
	})
}

func TestFaultSecondDaemonMakesNoAgentDelete(t *testing.T) {
	t.Parallel()
	p := newPlant(t, brokertest.Embedded, "")
	m := p.newMachine(0)
	m.read(m.toMidCut())
	m.settle()
	other := &plant{t: t, config: p.config}
	other.daemon = other.newDaemon("CUTWATCH_INFLUX_TOKEN=", "--data", t.TempDir(), "--mqtt-url", "mqtt://"+p.broker.addr, "--influx-listen", "127.0.0.1:0")
	m.read(partBlocks)
	p.daemon.kill()
	m.read(2 * partBlocks)
	testenv.Eventually(t, "the agent warns of the stranger", func() bool { return strings.Contains(m.agent.stderr.String(), "is ignored") })
	asked := other.dropped("other_database")
	testenv.Eventually(t, "the stranger alone has answered", func() bool { return other.dropped("other_database") >= asked+2 })
	p.daemon.up(t)
	m.finish()
	if n := other.metric("cutwatch_frames_total"); n > 0 {
		t.Errorf("the second daemon took %g frames", n)
	}
	other.daemon.stop()
	m.verifyWhole()
}

func TestFaultInfluxAwayForMinutesOfSamples(t *testing.T) {
	t.Parallel()
	p := newPlant(t, brokertest.Embedded, "[limits]\nmax_unsaved_mb = 1")
	m := p.newMachine(0)
	m.read(m.toMidCut())
	m.settle()
	p.influx.kill()
	m.read(1800)
	testenv.Eventually(t, "the daemon is full", func() bool { return p.dropped("memory_limit") > 0 })
	if fired, held := p.metric(`cutwatch_alert_changes_total{kind="violation",state="firing"}`), p.metric("cutwatch_unsaved_bytes"); fired < 2 || held > 1.2*(1<<20) {
		t.Errorf("without InfluxDB %g alerts fired, and the daemon holds %g bytes", fired, held)
	}
	p.influx.up(t)
	m.settle() // with no new block to prompt it
	m.finish()
	m.verifyWhole()
}

func TestFaultTwoAgentsWithOneID(t *testing.T) {
	t.Parallel()
	p := newSmallPlant(t, "")
	m, twin := p.newMachine(0), p.newMachine(0)
	twin.ordered, twin.born = 600*partBlocks, m.born.Add(-600*partBlocks*blockTime) // both at once
	for _, agent := range []*machine{m, twin} {
		agent.read(agent.toMidCut())
	}
	testenv.Eventually(t, "the conflict is named", func() bool {
		return slices.ContainsFunc(get[[]result.Alert](p.api(), "/api/v1/alerts"), func(a result.Alert) bool { return a.Kind == result.AlertAgentConflict })
	})
	p.daemon.crash(t)
	m.finish()
	twin.finish()
	m.runs = append(m.runs, twin.runs...)
	cuts := m.cuts()
	if a := m.audit(); len(a.missing) > 0 || len(cuts) != 6 || slices.ContainsFunc(cuts, func(c result.Cut) bool { return c.Incomplete }) {
		t.Errorf("%d frames are lost, and the cuts are %+v", len(a.missing), cuts)
	}
}

// intruder is a client of the plant's broker that sends what a test likes.
func (p *plant) intruder() *mqtt.Client {
	client := testenv.Must(mqtt.Dial(p.t.Context(), mqtt.Options{URL: "mqtt://" + p.broker.addr, ClientID: "intruder"}))
	p.t.Cleanup(client.Close)
	return client
}

func TestFaultMalformedMessagesAndAnothersNonsenseHarmNothing(t *testing.T) {
	t.Parallel()
	p := newPlant(t, brokertest.Embedded, "")
	client, random := p.intruder(), rand.New(rand.NewPCG(1, 2))
	frame := wire.Frame{Stream: 1, Block: machineBlock(0, 0)}
	frame.Epoch = time.Now()
	good := map[wire.Topic][]byte{
		wire.TopicFrames: testenv.Must(frame.AppendBinary(nil)),
		wire.TopicOffer:  testenv.Must(json.Marshal(wire.Offer{Stream: 1, Next: 5})),
		wire.TopicHealth: testenv.Must(json.Marshal(wire.Health{Agent: "a", Online: true})),
	}
	testenv.Eventually(t, "a thousand malformed messages are counted", func() bool {
		for range 100 {
			for topic, payload := range good {
				client.Publish(topic.For("m0"), payload[:random.IntN(len(payload))])
			}
		}
		return p.dropped("malformed") >= 1000
	})

	m := p.newMachine(0)
	for stream := range wire.StreamID(20) {
		m.startReading(10)
		sendNonsense(client, "m1", stream+1, random)
		m.read(0)
	}
	m.finish()
	if taken := p.metric("cutwatch_frames_total"); taken < float64(m.ordered)+100 || p.metric("cutwatch_analyser_faults_total") > 0 {
		t.Errorf("the daemon took %g frames, of which %d were good, and its analysers failed %g times", taken, m.ordered, p.metric("cutwatch_analyser_faults_total"))
	}
	m.verifyWhole()
}

// sendNonsense sends a stream that is well formed, and absurd in every number.
func sendNonsense(client *mqtt.Client, machine string, stream wire.StreamID, random *rand.Rand) {
	pick := func(values ...float64) float64 { return values[random.IntN(len(values))] }
	const frames = 30
	offer := wire.Offer{Stream: stream, Agent: fmt.Sprint(random.IntN(3)), Next: frames + 1e9, Lost: []wire.Loss{
		{From: frames, To: 1e9, Start: time.Unix(int64(pick(-6e10, 0, 2e11)), 0).UTC(), Reason: strings.Repeat("\"\\\n,= ", 1000)},
	}}
	client.Publish(wire.TopicOffer.For(machine), testenv.Must(json.Marshal(offer)))
	f := wire.Frame{Stream: stream}
	f.Epoch = time.Now().Add(time.Duration(pick(0, 0, 0, -1e18, 3e18)))
	for f.Seq < frames {
		f.StartS = f.EndS + pick(0, 0, 0, 0, 1e-6, 59, -0.05)
		f.EndS, f.Series, f.PulsesS = f.StartS+pick(0.1, 0.1, 0.1, 1e-6, 3), nil, nil
		for range random.IntN(4) {
			s := sample.Series{Role: sample.Roles()[random.IntN(len(sample.Roles()))], RateHz: pick(20, 7500, 7500, 1e7), OriginS: f.StartS}
			for level := pick(0, 30, 1e300, -1e-300, math.NaN()); len(s.Values) < 750; {
				s.Values = append(s.Values, level*random.Float64())
			}
			f.Series, f.PulsesS = append(f.Series, s), append(f.PulsesS, f.StartS+pick(-50, 0, 0.01, 50))
		}
		client.Publish(wire.TopicFrames.For(machine), testenv.Must(f.AppendBinary(nil)))
		f.Seq++
	}
}

func TestFaultClockBootsWrongAndThenJumps(t *testing.T) {
	t.Parallel()
	p := newSmallPlant(t, "")
	began := time.Now()
	for i, boot := range []time.Time{began.Add(-30 * time.Minute), time.Unix(10, 0)} {
		// One agent meets the daemon before its clock is set, and the other after.
		for j, away := range []bool{false, true} {
			m := p.newMachine(2*i + j)
			if m.plan.Unset, m.plan.Start = true, boot; away {
				p.agentLink.cut()
			}
			if m.read(2*partBlocks + 25); !away {
				m.settle()
			}
			m.tell("sync")
			m.read(5)
			p.agentLink.heal()
			m.finish()
			a := m.verify()
			if first := a.stored[0]; len(a.missing) > 0 || first.Before(began.Add(-time.Second)) || first.After(time.Now()) {
				t.Errorf("after a boot at %v, %d frames are lost and the first is dated %v", boot, len(a.missing), first)
			}
		}
	}
}
