package agentfile

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"

	"cutwatch/acquire/rig"
)

// chipSections has a field for each model of converter, which holds its
// [MODEL.NAME] sections by name. A new model needs a field here, a line in the
// method models, and a section type that implements chipSection.
type chipSections struct {
	ADS1256 map[string]ads1256Section `toml:"ads1256"`
	HX711   map[string]hx711Section   `toml:"hx711"`
}

// models returns the sections by model, in the order that the plan gives them.
func (s chipSections) models() []chipModel {
	return []chipModel{
		newChipModel("ads1256", s.ADS1256),
		newChipModel("hx711", s.HX711),
	}
}

// chipSection is the section of one converter.
type chipSection interface {
	// spiPort returns the chip's SPI port, or "" if it is on no bus.
	spiPort() string
	// converter checks the section, whose TOML key is key, and the sections of the
	// named sensors. It returns the converter that they describe.
	converter(c *checker, key, name string, sensors []string) rig.Converter
}

// chipModel is a model's key in the file and its sections, sorted by name.
type chipModel struct {
	key   string
	chips []namedChip
}

type namedChip struct {
	name string
	chipSection
}

func newChipModel[S chipSection](key string, sections map[string]S) chipModel {
	model := chipModel{key: key}
	for _, name := range slices.Sorted(maps.Keys(sections)) {
		model.chips = append(model.chips, namedChip{name, sections[name]})
	}
	return model
}

// chips returns the sections of all models.
func (s chipSections) chips() []namedChip {
	var all []namedChip
	for _, model := range s.models() {
		all = append(all, model.chips...)
	}
	return all
}

func (s chipSections) hasChip(name string) bool {
	return slices.ContainsFunc(s.chips(), func(chip namedChip) bool { return chip.name == name })
}

// chipHeadings lists the headings that a chip's section can have, for an error message.
func (s chipSections) chipHeadings() string {
	var headings []string
	for _, model := range s.models() {
		headings = append(headings, "["+model.key+".NAME]")
	}
	return strings.Join(headings, " or ")
}

var (
	chipNamePattern = regexp.MustCompile(`^[A-Za-z0-9_-]{1,32}$`)
	spiPortPattern  = regexp.MustCompile(`^SPI\d+\.\d+$`)
)

// spi0Pins are the pins that the kernel takes for a Pi's first SPI bus.
var spi0Pins = []string{"GPIO7", "GPIO8", "GPIO9", "GPIO10", "GPIO11"}

// converters checks the sections of all chips and sensors.
func (c *checker) converters() []rig.Converter {
	var converters []rig.Converter
	sensors, modelByName := c.sensorsByChip(), map[string]string{}
	for _, model := range c.models() {
		for _, chip := range model.chips {
			key := model.key + "." + chip.name
			switch otherModel, taken := modelByName[chip.name]; {
			case !chipNamePattern.MatchString(chip.name):
				c.fail(key, "has an odd name: use up to 32 letters, digits, - and _")
			case len(sensors[chip.name]) == 0:
				c.fail(key, "has no sensor: add a [sensors.NAME] with chip = %q, or remove the section", chip.name)
			case taken:
				c.fail(key, "has the name of an %s: give each chip its own", strings.ToUpper(otherModel))
			}
			modelByName[chip.name] = model.key
			converters = append(converters, chip.converter(c, key, chip.name, sensors[chip.name]))
		}
	}
	return converters
}

// spiPortOrDefault returns the value of an spi key, or a Pi's first port if it is absent.
func spiPortOrDefault(port string) string { return cmp.Or(port, "SPI0.0") }

// claimSPI checks the port that key names, and claims the pins of its bus. Chips
// on one bus must name the same port, because the lock that keeps their
// transfers apart belongs to the port.
func (c *checker) claimSPI(key, port string) string {
	if !spiPortPattern.MatchString(port) {
		c.fail(key, `is %q: name a port as in "SPI0.0"`, port)
	}
	bus, _, _ := strings.Cut(port, ".")
	for _, other := range c.chips() {
		if otherPort := other.spiPort(); otherPort != port && strings.HasPrefix(otherPort, bus+".") {
			c.fail(key, "is %s, but %s is on %s: give chips on one bus the same port, and each its own cs", port, other.name, otherPort)
		}
	}
	if bus == "SPI0" {
		for _, pin := range spi0Pins {
			c.pinOwners[pin] = "the SPI0 bus"
		}
	}
	return port
}
