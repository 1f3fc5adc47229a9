package rig

import (
	"sync/atomic"
	"testing"
)

func TestMissedConversionsGetTheInputsOwnRemedy(t *testing.T) {
	c := newChannel(Input{InputSpec: InputSpec{MaxRateHz: 80, LossRemedy: "set the priority"}}, new(atomic.Pointer[string]))
	for range lossSmoothingBlocks {
		before := c.health
		c.health.Samples += 8
		c.health.Missed += 4
		c.updateFault(before)
	}
	if want := "many conversions are missed: set the priority"; c.health.Fault != want {
		t.Errorf("the fault is %q, want %q", c.health.Fault, want)
	}
}
