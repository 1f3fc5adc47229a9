package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"cutwatch/acquire/simulate"
)

// addFault parses the value of a --fault flag into f. It is NAME=SIZE, followed
// by any of ",grow=PER_PART", ",max=SIZE", ",part=N", ",at=SECONDS" and
// ",edge=N".
func addFault(f *simulate.Faults, text string) error {
	fields := strings.Split(text, ",")
	name, _, _ := strings.Cut(fields[0], "=")
	name = strings.TrimSpace(name)
	fault := map[string]*simulate.Fault{
		"wear": &f.Wear, "loose-clamp": &f.LooseClamp, "eccentricity": &f.Eccentricity,
		"chip": &f.Chipping, "breakage": &f.Breakage, "chatter": &f.Chatter, "stuck": &f.StuckEdge,
	}[name]
	if fault == nil {
		return fmt.Errorf("%q is not a fault: use wear, loose-clamp, eccentricity, chip, breakage, chatter or stuck", name)
	}
	for i, field := range fields {
		key, number, _ := strings.Cut(field, "=")
		key = strings.TrimSpace(key)
		value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if err != nil || !(value >= 0 && value <= math.MaxInt32) {
			return fmt.Errorf("%q needs a number from zero up, as in %s=0.5,part=2", field, name)
		}
		if (key == "part" || key == "edge") && (value < 1 || value != math.Trunc(value)) {
			return fmt.Errorf("%q needs a whole number, counted from 1", field)
		}
		switch {
		case i == 0:
			fault.Size = value
		case key == "grow":
			fault.PerPart = value
		case key == "max":
			fault.Max = value
		case key == "part":
			fault.FromPart = int(value)
		case key == "at":
			fault.AtS = value
		case key == "edge":
			f.Edge = int(value)
		default:
			return fmt.Errorf("%q is not a setting of a fault: use grow, max, part, at or edge", key)
		}
	}
	return nil
}
