package emulate

import (
	"strings"
	"testing"

	"cutwatch/acquire/hx711"
	"cutwatch/acquire/rig"
)

// unknownChip is a type of chip that has no emulator.
type unknownChip struct{ hx711.Chip }

func TestNewHostRefusesWhatItCannotEmulate(t *testing.T) {
	for want, c := range map[string]struct {
		chip     rig.Chip
		channels int
		faults   map[string]string
	}{
		"no emulator for a emulate.unknownChip": {unknownChip{}, 1, nil},
		"no gain 3":                             {hx711.Chip{Opts: hx711.Opts{Gain: 3}}, 1, nil},
		"an input has no channel":               {hx711.Chip{}, 0, nil},
		"no such converter":                     {hx711.Chip{}, 1, map[string]string{"adc": "frozen"}},
		`the fault of cell is "wet"`:            {hx711.Chip{}, 1, map[string]string{"cell": "wet"}},
	} {
		plan := rig.Plan{Converters: []rig.Converter{{Name: "cell", Chip: c.chip, Channels: make([]rig.Channel, c.channels)}}}
		if _, err := NewHost(plan, Options{Faults: c.faults}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
