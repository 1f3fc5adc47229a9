package main

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"cutwatch/acquire/simulate"
)

// addToCycle parses the value of a --cycle flag into c.
func addToCycle(c *simulate.Cycle, text string) error {
	name, _, _ := strings.Cut(text, "=")
	disturbances := map[string]*simulate.Disturbance{
		"coolant": &c.Coolant, "gravity": &c.Gravity, "rapid": &c.Rapid, "warming": &c.Warming, "drag": &c.Drag,
		"shoulder": &c.Shoulder, "depth-change": &c.DepthChange, "chip-jam": &c.ChipJam, "keyway": &c.Keyway,
		"cross-hole": &c.CrossHole, "chip-breaking": &c.ChipBreaking, "speed-change": &c.SpeedChange,
	}
	switch name = strings.TrimSpace(name); {
	case text == "no-cut":
		c.NoCut = true
		return nil
	case name == "roughing":
		var passes float64
		err := parseSettings(text, &passes, map[string]*float64{"depth": &c.RoughingDepth, "for": &c.RoughingS, "gap": &c.GapS})
		if c.RoughingPasses = int(passes); err == nil && float64(c.RoughingPasses) != passes {
			return fmt.Errorf("%q needs a whole number of passes", text)
		}
		return err
	case disturbances[name] != nil:
		d := disturbances[name]
		return parseSettings(text, &d.Size, map[string]*float64{"at": &d.AtS, "for": &d.ForS, "noise": &d.Noise, "hz": &d.Hz})
	}
	return fmt.Errorf("%q is not part of a cycle: use no-cut, or give a size to roughing, %s", text, strings.Join(slices.Sorted(maps.Keys(disturbances)), ", "))
}

// parseSettings parses NAME=SIZE, followed by any of the settings as ",KEY=NUMBER".
func parseSettings(text string, size *float64, settings map[string]*float64) error {
	for i, field := range strings.Split(text, ",") {
		key, number, _ := strings.Cut(field, "=")
		key = strings.TrimSpace(key)
		value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		switch {
		case err != nil:
			return fmt.Errorf("%q needs a number, as in %s=2", field, key)
		case i == 0:
			*size = value
		case settings[key] == nil:
			return fmt.Errorf("%q is not a setting here: use %s", key, strings.Join(slices.Sorted(maps.Keys(settings)), ", "))
		case value == 0:
			// To the simulator, zero itself would select the default.
			*settings[key] = math.SmallestNonzeroFloat64
		default:
			*settings[key] = value
		}
	}
	return nil
}
