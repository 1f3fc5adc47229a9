package e2e

import (
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/result"
)

// mixedRig configures one ADS1256 that streams a channel, one that multiplexes
// two, an HX711 and a tacho.
const mixedRig = `machine = "mixed"
state_dir = "state"
mqtt.url = %q
emulator = { speed_rpm = 1200, idle_s = 1.5, cut_s = 1.5, load = 0.04 }
tacho.pin = "GPIO16"
ads1256.fast = { board = "waveshare", rate_hz = 3750, gain = 2 }
ads1256.shared = { cs = "GPIO24", drdy = "GPIO25", rate_hz = 1000, gain = 2 }
hx711.cell = { sck = "GPIO5", dout = "GPIO6" }
sensors.a = { role = "strain.radial", chip = "fast", input = "AIN0-AIN1", units_per_v = 400 }
sensors.b = { role = "force.radial", chip = "shared", input = "AIN0-AIN1", units_per_v = 500 }
sensors.c = { role = "force.axial", chip = "shared", input = "AIN2-AIN3", units_per_v = 300 }
sensors.d = { role = "force.tangential", chip = "cell", units_per_mv_v = 1000 }
`

func TestEmulatedRunIsExportedWithItsRatesPulsesAndGap(t *testing.T) {
	t.Parallel()
	d, dir := serve(t, "serve", ""), t.TempDir()
	config := writeFile(t, dir, "agent.toml", fmt.Sprintf(mixedRig, d.mqttURL))
	whole := func(cuts []result.Cut) []result.Cut {
		return slices.DeleteFunc(cuts, func(c result.Cut) bool { return c.Incomplete })
	}
	// The agent's restart makes the gap.
	for range 2 {
		began := time.Now()
		agent := start(t, "cutwatch-agent", "run", "--config", config)
		testenv.Eventually(t, "a whole cut of this run is stored", func() bool {
			if len(get[[]struct{ ID string }](d, "/api/v1/machines")) == 0 {
				return false
			}
			cuts := whole(get[[]result.Cut](d, "/api/v1/machines/mixed/cuts"))
			return slices.ContainsFunc(cuts, func(c result.Cut) bool { return c.Start.After(began) })
		})
		agent.stop()
	}
	exported := run(t, "cutwatch", "export", "--machine", "mixed", "--influx-url", d.influxURL, "--data", d.data)

	rows := testenv.Must(csv.NewReader(strings.NewReader(exported)).ReadAll())
	gap := slices.IndexFunc(rows, func(row []string) bool { return row[len(row)-1] == "lost" })
	if gap < 0 || strings.Count(exported, "lost") != 1 {
		t.Fatalf("want one gap, got %d", strings.Count(exported, "lost"))
	}
	// The first emulated crystal is 35 parts in a million fast.
	for role, rateHz := range map[string]float64{"strain.radial": 3750.13, "force.radial": 1000, "force.axial": 1000, "force.tangential": 93.4, "tacho": 20} {
		for _, part := range [][][]string{rows[1:gap], rows[gap+1:]} {
			var timesS []float64
			for _, row := range part {
				if row[slices.Index(rows[0], role)] != "" {
					timesS = append(timesS, testenv.Must(strconv.ParseFloat(row[0], 64)))
				}
			}
			if len(timesS) < int(2*rateHz) {
				t.Fatalf("%s has %d samples on one side of the gap", role, len(timesS))
			}
			for i := 1; i < len(timesS); i++ {
				if step := (timesS[i] - timesS[i-1]) * rateHz; math.Abs(step-1) > 0.02 {
					t.Fatalf("%s steps by %.3f periods at %g s", role, step, timesS[i])
				}
			}
		}
	}

	again := whole(analyzeRecording(t, writeFile(t, dir, "mixed.csv", exported)))
	if len(again) < 2 {
		t.Fatalf("the export holds %d whole cuts", len(again))
	}
	for _, cut := range again {
		// The load is 4% of each converter's range: 0.1 V, and 0.15625 mV/V.
		testenv.Near(t, "speed", cut.SpeedRPM, 1200, 1e-4)
		testenv.Near(t, "radial force", *cut.ForceN.Radial, 50, 0.01)
		testenv.Near(t, "axial force", *cut.ForceN.Axial, 30, 0.01)
		testenv.Near(t, "tangential force", *cut.ForceN.Tangential, 156.25, 0.01)
	}
}
