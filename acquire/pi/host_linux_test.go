package pi

import (
	"strings"
	"testing"

	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"

	"cutwatch/acquire/rig"
)

func TestChipsShareAnOpenPortOnlyAtItsSpeedAndMode(t *testing.T) {
	first := rig.SPIDevice{Port: "SPI0.0", ChipSelect: "GPIO22", Speed: physic.MegaHertz, Mode: spi.Mode1}
	open := &bus{opener: first}
	h := &host{buses: map[string]*bus{first.Port: open}}

	second := first
	second.ChipSelect = "GPIO24"
	if _, lock, err := h.SPI(second); err != nil || lock != open {
		t.Errorf("a chip with the same settings got the lock %v, %v", lock, err)
	}
	faster, otherMode := second, second
	faster.Speed, otherMode.Mode = 2*physic.MegaHertz, spi.Mode0
	for _, device := range []rig.SPIDevice{faster, otherMode} {
		if _, _, err := h.SPI(device); err == nil || !strings.Contains(err.Error(), "for the chip on GPIO22") {
			t.Errorf("%+v: got %v", device, err)
		}
	}
}
