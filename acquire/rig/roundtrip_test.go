package rig_test

import (
	"bytes"
	"math"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"cutwatch/acquire/internal/emulator"
	"cutwatch/acquire/recording"
	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

type point struct{ TimeS, Value float64 }

// points lists each role's samples other than the missed ones. Pulses are listed
// under the tacho's role.
type points map[sample.Role][]point

func (p points) add(b sample.Block) {
	for _, s := range b.Series {
		for i, v := range s.Values {
			if !math.IsNaN(v) {
				p[s.Role] = append(p[s.Role], point{s.TimeS(i), v})
			}
		}
	}
	for _, timeS := range b.PulsesS {
		p[sample.Tacho] = append(p[sample.Tacho], point{timeS, 0})
	}
}

func TestMixedRatesEdgesAndGapsSurviveFramesAndTables(t *testing.T) {
	h := startRig(t, mixedPlan())
	h.host.Threads["fast"].Jitter.WakeStallChance = 0.02
	var table bytes.Buffer
	writer := recording.NewWriter(&table, []sample.Role{streamed, multiplexedA, multiplexedB, loadCell, sample.Tacho})
	want := points{}
	send := func(b sample.Block) {
		b.Epoch = time.Date(2026, 1, 5, 7, 30, 0, 0, time.UTC)
		payload, err := (&wire.Frame{Stream: 1, Block: b}).AppendBinary(nil)
		if err != nil {
			t.Fatal(err)
		}
		var frame wire.Frame
		if err := frame.UnmarshalBinary(payload); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(b, frame.Block, cmpopts.EquateNaNs(), cmpopts.EquateEmpty()); diff != "" {
			t.Fatal(diff)
		}
		want.add(b)
		if err := writer.Write(frame.Block); err != nil {
			t.Fatal(err)
		}
	}
	h.run(1, send)
	h.host.SetFault("multiplexed", emulator.Unpowered)
	h.host.SetFault("cell", emulator.Unpowered)
	h.run(0.8, send)
	h.host.SetFault("multiplexed", emulator.NoFault)
	h.host.SetFault("cell", emulator.NoFault)
	h.run(1.7, send)
	if err := writer.Close(); err != nil {
		t.Fatal(err)
	}

	reader, err := recording.NewReader("table", &table, recording.Options{})
	if err != nil {
		t.Fatal(err)
	}
	got := points{}
	for b, err := reader.Next(); err == nil; b, err = reader.Next() {
		got.add(b)
	}
	// A table's time starts at its first row.
	shiftS := want[streamed][0].TimeS - got[streamed][0].TimeS
	for role, sent := range want {
		if len(got[role]) != len(sent) {
			t.Errorf("%s: %d values went in and %d came out", role, len(sent), len(got[role]))
			continue
		}
		worstS := 0.0
		for i, p := range got[role] {
			worstS = max(worstS, math.Abs(p.TimeS+shiftS-sent[i].TimeS))
			if math.Abs(p.Value-sent[i].Value) > 1e-7*max(1, math.Abs(p.Value)) {
				t.Fatalf("%s: %+v came out as %+v", role, sent[i], p)
			}
		}
		// The reader puts samples back on an even grid.
		if limitS := 0.05 * (sent[1].TimeS - sent[0].TimeS); worstS > limitS {
			t.Errorf("%s: a time moved by %g s", role, worstS)
		}
	}
}
