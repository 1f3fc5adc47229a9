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

// injectMidCut causes a fault twice in the middle of a cut: once with every frame
// stored, and once with frames in flight.
func (m *machine) injectMidCut(fault func()) {
	m.read(m.blocksToMidCut())
	m.awaitStored()
	fault()
	m.read(m.blocksToMidCut())
	fault()
}

func TestFaultKilledServersLoseNothing(t *testing.T) {
	withEachBroker(t, func(t *testing.T, inst *installation) {
		m := inst.newMachine(0)
		for _, victim := range []*service{inst.daemon, inst.broker, inst.influx} {
			m.injectMidCut(func() { victim.killAndRestart(t) })
		}
		m.finish()
		m.verifyNoLoss()
	})
}

func TestFaultKilledAgentCostsOnlyWhatWasNotSpooled(t *testing.T) {
	t.Parallel()
	inst := newEmbeddedInstallation(t, "")
	m := inst.newMachine(0)
	m.read(4 * partBlocks)
	m.injectMidCut(m.kill)
	// A power cut also kills the daemon, with its embedded broker and InfluxDB.
	m.injectMidCut(func() { m.kill(); inst.daemon.killAndRestart(t) })
	m.finish()
	if a := m.verify(); m.checkIncompleteCuts(a) < 2 {
		t.Errorf("four kills in mid-cut left %d incomplete cuts", m.checkIncompleteCuts(a))
	}
}

func TestFaultDaemonAwayFor3000Frames(t *testing.T) {
	t.Parallel()
	inst := newInstallation(t, brokertest.Mosquitto, "")
	m := inst.newMachine(0)
	m.read(m.blocksToMidCut())
	inst.daemon.kill()
	m.read(3000)
	// The daemon restarts under a flood of frames, as from a fleet that has not yet
	// noticed its absence.
	flood, started := inst.newRawClient(), make(chan struct{})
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
	inst.daemonProxy.throttle(20_000)
	inst.daemon.ensureRunning(t)
	inst.daemonProxy.clearFaults()
	m.finish()
	m.verifyNoLoss()
}

func TestFaultFleetCatchesUpThroughMosquittosQueue(t *testing.T) {
	t.Parallel()
	inst := newInstallation(t, brokertest.Mosquitto, "")
	inst.daemon.kill()
	var fleet []*machine
	for i := range 16 { // Their send windows together are twice Mosquitto's queue.
		fleet = append(fleet, inst.newMachine(i))
		fleet[i].startReading(10 * partBlocks)
	}
	for _, m := range fleet {
		m.read(0)
	}
	inst.daemon.ensureRunning(t)
	inst.daemonProxy.throttle(2 << 20)
	for _, m := range fleet {
		m.startReading(2*partBlocks + 9)
		m.sendCommand("end")
	}
	for _, m := range fleet {
		m.awaitExit()
	}
	inst.daemonProxy.clearFaults()
	want := fleet[0].runWithoutFaults(exportAudit{})
	for _, m := range fleet {
		if m.checkResults(want); len(m.auditExport().missing) > 0 {
			t.Errorf("%s has lost frames", m.config.Machine)
		}
	}
}

func TestFaultLinksCutSlowAndHalfOpen(t *testing.T) {
	t.Parallel()
	inst := newInstallation(t, brokertest.Embedded, "")
	m := inst.newMachine(0)
	for _, proxy := range []*faultProxy{inst.agentProxy, inst.daemonProxy, inst.influxProxy} {
		m.read(m.blocksToMidCut())
		proxy.disconnect()
		m.read(partBlocks)
		proxy.clearFaults()
		proxy.throttle(50_000) // four times what the machine makes in real time
		m.read(15)
		m.awaitStored()
		proxy.clearFaults()
	}
	for _, proxy := range []*faultProxy{inst.agentProxy, inst.daemonProxy, inst.influxProxy} {
		proxy.makeHalfOpen()
	}
	m.finish()
	m.verifyNoLoss()
}

func TestFaultMessagesDuplicatedReorderedAndDropped(t *testing.T) {
	withEachBroker(t, func(t *testing.T, inst *installation) {
		m := inst.newMachine(0)
		inst.agentProxy.disturbRandomly(1, 0.03)
		inst.daemonProxy.disturbRandomly(2, 0.03)
		m.read(5 * partBlocks)
		m.awaitStored()
		if n := min(inst.agentProxy.disturbedCount(), inst.daemonProxy.disturbedCount()); n == 0 || inst.droppedMessages("doubled") == 0 {
			t.Errorf("a proxy disturbed %d messages, and the daemon saw %g duplicates", n, inst.droppedMessages("doubled"))
		}
		// Drop the last frame, the offer of the stream's end and its confirmation, twice
		// each. No later message would reveal their loss.
		inst.daemonProxy.clearFaults()
		seen := map[string]int{}
		inst.agentProxy.setCopies(func(topic string, payload []byte) int {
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
		m.exitWith("end")
		inst.agentProxy.clearFaults()
		if seen[string(wire.TopicFrames)] < 3 || seen[`"closed":`] < 3 {
			t.Errorf("the agent left after %v", seen)
		}
		m.verifyNoLoss()
	})
}

func TestFaultSecondDaemonMakesNoAgentDelete(t *testing.T) {
	t.Parallel()
	inst := newInstallation(t, brokertest.Embedded, "")
	m := inst.newMachine(0)
	m.read(m.blocksToMidCut())
	m.awaitStored()
	other := &installation{t: t, config: inst.config}
	other.daemon = other.newDaemon("CUTWATCH_INFLUX_TOKEN=", "--data", t.TempDir(), "--mqtt-url", "mqtt://"+inst.broker.addr, "--influx-listen", "127.0.0.1:0")
	m.read(partBlocks)
	inst.daemon.kill()
	m.read(2 * partBlocks)
	testenv.Eventually(t, "the agent warns of the second daemon", func() bool { return strings.Contains(m.agent.stderr.String(), "is ignored") })
	asked := other.droppedMessages("other_database")
	testenv.Eventually(t, "only the second daemon has answered", func() bool { return other.droppedMessages("other_database") >= asked+2 })
	inst.daemon.ensureRunning(t)
	m.finish()
	if n := other.metric("cutwatch_frames_total"); n > 0 {
		t.Errorf("the second daemon took %g frames", n)
	}
	other.daemon.stop()
	m.verifyNoLoss()
}

func TestFaultInfluxAwayForMinutesOfSamples(t *testing.T) {
	t.Parallel()
	inst := newInstallation(t, brokertest.Embedded, "[limits]\nmax_unsaved_mb = 1")
	m := inst.newMachine(0)
	m.read(m.blocksToMidCut())
	m.awaitStored()
	inst.influx.kill()
	m.read(1800)
	testenv.Eventually(t, "the daemon is full", func() bool { return inst.droppedMessages("memory_limit") > 0 })
	if fired, held := inst.metric(`cutwatch_alert_changes_total{kind="violation",state="firing"}`), inst.metric("cutwatch_unsaved_bytes"); fired < 2 || held > 1.2*(1<<20) {
		t.Errorf("without InfluxDB %g alerts fired, and the daemon holds %g bytes", fired, held)
	}
	inst.influx.ensureRunning(t)
	m.awaitStored() // The writes must resume without a new block to prompt them.
	m.finish()
	m.verifyNoLoss()
}

func TestFaultTwoAgentsWithOneID(t *testing.T) {
	t.Parallel()
	inst := newEmbeddedInstallation(t, "")
	m, twin := inst.newMachine(0), inst.newMachine(0)
	twin.requested, twin.startTime = 600*partBlocks, m.startTime.Add(-600*partBlocks*blockTime) // other blocks, at the same wall-clock time
	for _, agent := range []*machine{m, twin} {
		agent.read(agent.blocksToMidCut())
	}
	testenv.Eventually(t, "the conflict is named", func() bool {
		return slices.ContainsFunc(get[[]result.Alert](inst.api(), "/api/v1/alerts"), func(a result.Alert) bool { return a.Kind == result.AlertAgentConflict })
	})
	inst.daemon.killAndRestart(t)
	m.finish()
	twin.finish()
	m.runs = append(m.runs, twin.runs...)
	cuts := m.cuts()
	if a := m.auditExport(); len(a.missing) > 0 || len(cuts) != 6 || slices.ContainsFunc(cuts, func(c result.Cut) bool { return c.Incomplete }) {
		t.Errorf("%d frames are lost, and the cuts are %+v", len(a.missing), cuts)
	}
}

// newRawClient connects a client to the installation's broker, with which a test
// can publish anything.
func (inst *installation) newRawClient() *mqtt.Client {
	client := testenv.Must(mqtt.Dial(inst.t.Context(), mqtt.Options{URL: "mqtt://" + inst.broker.addr, ClientID: "intruder"}))
	inst.t.Cleanup(client.Close)
	return client
}

func TestFaultMalformedMessagesAndAbsurdStreamsHarmNothing(t *testing.T) {
	t.Parallel()
	inst := newInstallation(t, brokertest.Embedded, "")
	client, random := inst.newRawClient(), rand.New(rand.NewPCG(1, 2))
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
		return inst.droppedMessages("malformed") >= 1000
	})

	m := inst.newMachine(0)
	for stream := range wire.StreamID(20) {
		m.startReading(10)
		sendAbsurdStream(client, "m1", stream+1, random)
		m.read(0)
	}
	m.finish()
	if taken := inst.metric("cutwatch_frames_total"); taken < float64(m.requested)+100 || inst.metric("cutwatch_analyser_faults_total") > 0 {
		t.Errorf("the daemon took %g frames, of which %d were good, and its analysers failed %g times", taken, m.requested, inst.metric("cutwatch_analyser_faults_total"))
	}
	m.verifyNoLoss()
}

// sendAbsurdStream sends a stream that is well formed, but whose times, rates and
// values are absurd.
func sendAbsurdStream(client *mqtt.Client, machine string, stream wire.StreamID, random *rand.Rand) {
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
	inst := newEmbeddedInstallation(t, "")
	began := time.Now()
	for i, boot := range []time.Time{began.Add(-30 * time.Minute), time.Unix(10, 0)} {
		// One agent reaches the daemon before its clock is set, and the other only
		// afterwards.
		for j, offline := range []bool{false, true} {
			m := inst.newMachine(2*i + j)
			if m.config.ClockUnsynced, m.config.Start = true, boot; offline {
				inst.agentProxy.disconnect()
			}
			if m.read(2*partBlocks + 25); !offline {
				m.awaitStored()
			}
			m.sendCommand("sync")
			m.read(5)
			inst.agentProxy.clearFaults()
			m.finish()
			a := m.verify()
			if first := a.stored[0]; len(a.missing) > 0 || first.Before(began.Add(-time.Second)) || first.After(time.Now()) {
				t.Errorf("after a boot at %v, %d frames are lost and the first is dated %v", boot, len(a.missing), first)
			}
		}
	}
}
