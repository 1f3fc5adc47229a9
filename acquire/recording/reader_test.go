package recording

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"cutwatch/internal/testenv"
	"cutwatch/sample"
)

// thousandRows writes a header and 1,000 rows at 1,000 a second, with the row's number as the value.
func thousandRows(header string, row func(i int) string) string {
	lines := []string{header}
	for i := range 1000 {
		lines = append(lines, row(i))
	}
	return strings.Join(lines, "\n")
}

func TestKindsOfTime(t *testing.T) {
	start, never := time.Date(2026, 1, 25, 23, 59, 59, 500e6, time.UTC), time.Unix(0, 0)
	dated := func(layout string) func(int) string {
		return func(i int) string {
			return fmt.Sprintf("%s;%d", start.Add(time.Duration(i)*time.Millisecond).Format(layout), i)
		}
	}
	counted := func(format string, first, step float64) func(int) string {
		return func(i int) string { return fmt.Sprintf(format+";%d", first+float64(i)*step, i) }
	}
	unixS := float64(start.UnixMilli()) / 1e3
	for _, c := range []struct {
		header   string
		row      func(int) string
		epoch    time.Time
		rateHz   float64
		channels []string
	}{
		{header: "TIME_S;Force.Radial", row: counted("%.3f", -0.25, 1e-3), epoch: never},
		{header: "time_ms;force_radial_n", row: counted("%.0f", 86400, 1), epoch: never},
		{header: "Time (µs);force radial [N]", row: counted("%.0f", 0, 1e3), epoch: never},
		{header: "Zeit;force.radial\nms;N", row: counted("%.0f", 0, 1), epoch: never},
		{header: "millis;force.radial", row: counted("%.0f", 5, 1), epoch: never},
		{header: "tick;F", row: counted("%.0f", 0, 4), epoch: never, channels: []string{"tick=time*0.00025", "f=force.radial"}},
		{header: "n;force.radial", row: counted("%.0f", 0, 1), epoch: never, rateHz: 1000},
		{header: "time_s;force.radial", row: counted("%.0f", 0, 0), epoch: never, rateHz: 1000, channels: []string{"1=ignore"}},
		{header: "", row: counted("%.4f", unixS, 1e-3), epoch: start, channels: []string{"2=force.radial"}},
		{header: "timestamp;force.radial", row: counted("%.0f", 1e3*unixS, 1), epoch: start},
		{header: "time;force.radial", row: dated(time.RFC3339Nano), epoch: start},
		{header: "when;force.radial", row: dated(time.RFC3339Nano), epoch: start},
		{header: "Date;Time;force.radial", row: dated("02.01.2006;15:04:05,000"), epoch: start},
		{header: "time;force.radial", row: dated("1/2/2006 3:04:05.000 PM"), epoch: start},
		{header: "time;force.radial", row: dated("15:04:05.000"), epoch: time.Unix(86399, 500e6)},
	} {
		s, err := tryRead(t, strings.NewReader(thousandRows(c.header, c.row)), c.rateHz, c.channels...)
		if err != nil {
			t.Errorf("%q, %s: %v", c.header, c.row(0), err)
			continue
		}
		tr := s.roles[sample.ForceRadial]
		if len(tr.values) != 1000 || tr.ratesHz[0] != 1000 || worstErrorS(tr, func(n float64) float64 { return n / 1000 }) > 1e-9 || !s.epoch.Equal(c.epoch) || len(s.warnings) > 0 {
			t.Errorf("%q, %s: %d samples at %v from %v, %q", c.header, c.row(0), len(tr.values), tr.ratesHz[0], s.epoch, s.warnings)
		}
	}
}

func TestUnitsAreNeverSilentlyIgnored(t *testing.T) {
	for _, c := range []struct {
		heading, channel string
		want             float64
		warning          string
	}{
		{"force.radial (kN)", "", 2000, "converted to N"},
		{"Fy_kN", "Fy_kN=force.radial", 2000, "converted to N"},
		{"a [g]", "a=accel.radial", 2 * 9.80665, "converted to m/s²"},
		{"displacement.axial / mm", "", 2000, "converted to µm"},
		{"strain.radial (microstrain)", "", 2, ""},
		{"Fy (Volts)", "Fy=force.radial", 2, "labelled Volts but is read as N"},
		{"Fy (kN)", "Fy=force.radial*-1,5", -3, ""},
		{"pickup (V)", "pickup=tacho", 2, ""},
	} {
		s := read(t, "time_s,"+c.heading+"\n0,2\n0.001,2\n", strings.Fields(c.channel)...)
		warnings := strings.Join(s.warnings, "\n")
		for _, tr := range s.roles {
			if tr.values[0] != c.want || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
				t.Errorf("%s: got %v and %q, want %v and %q", c.heading, tr.values[0], warnings, c.want, c.warning)
			}
		}
	}
}

func TestErrorsSayWhatToDo(t *testing.T) {
	const fy = "time_s,Fy\n0,1\n0.001,2\n0.002,3\n"
	for _, c := range []struct {
		text, channels string
		rateHz         float64
		want           string
	}{
		{fy, "", 0, "--channel 'Fy=force.radial'"},
		{fy, "Fx=force.radial", 0, `has no column "Fx"`},
		{fy, "Fy=force", 0, "is not a role"},
		{fy, "Fy", 0, "COLUMN=ROLE"},
		{fy, "Fy=force.radial*0", 0, "is not a scale"},
		{fy, "Fy=force.radial*1e308", 0, "r.csv:3: column \"Fy\" is too large"},
		{fy, "1=force.radial 2=force.radial", 0, "a role can have one column"},
		{fy, "Fy=force.radial", 500, "gives 1000 samples a second, but --rate says 500"},
		{fy, "Fy=force.radial", -1, "--rate is -1"},
		{fy + "0.0015,4\n", "Fy=force.radial", 0, "r.csv:5: time runs backwards"},
		{fy + ",4\n", "Fy=force.radial", 0, `r.csv:5: column "time_s" is empty`},
		{fy + "1e12,4\n", "Fy=force.radial", 0, "r.csv:5: time is more than a year"},
		{"force.radial\n1\n2\n", "", 0, "has no time column"},
		{"time_s,force.radial\n", "", 0, "holds no samples"},
		{"time_s,force.radial\n0,1\n0,2\n", "", 0, "time never advances"},
		{"time_s,force.radial\n0,1\n1e-9,2\n2e-9,2\n", "", 0, "the limits are"},
		{"time,force.radial\n0,1\n1,2\n2,3\n", "", 0, "names no unit"},
		{"time,accel.radial\n0,1\n0.1,2\n0.2,3\n", "", 0, "names no unit"},
		{"time_s,force.radial (V)\n0,1\n", "", 0, "is in V, but force.radial is in N"},
		{"time_s,tacho,Tacho\n0,1,1\n", "", 0, "columns 2 and 3 are both named tacho"},
		{"time,force.radial\n01/02/2026 07:30:00.1,1\n", "", 0, "day or the month first"},
		{"0,1\n1,2\n", "", 0, "has no header"},
		{"1,25\n2,5\n", "1=force.radial", 1000, "two columns, or one with decimal commas"},
		{"time_s,tacho,flags\n0,1,format=2\n", "", 0, "update cutwatch"},
	} {
		_, err := tryRead(t, strings.NewReader(c.text), c.rateHz, strings.Fields(c.channels)...)
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q with %q: got %v, want %q", c.text, c.channels, err, c.want)
		}
	}
}

func TestAMisspeltRoleIsPointedOut(t *testing.T) {
	s := read(t, "time_s,force.radial,force.axail,temperature\n0,1,2,3\n0.001,1,2,3\n")
	if len(s.warnings) != 1 || !strings.Contains(s.warnings[0], "'force.axail=force.axial'") {
		t.Errorf("got %q", s.warnings)
	}
}

func TestALoggerThatWasSwitchedOff(t *testing.T) {
	s := read(t, "time_s,force.radial\n10.000,1\n10.001,2\n10.002,3\n1")
	if got := s.roles[sample.ForceRadial].values; len(got) != 3 || len(s.warnings) != 1 {
		t.Errorf("got %v, %q", got, s.warnings)
	}
}

func labVIEWSegment(clock, step string, rows ...string) string {
	return "\t\nChannels\t1\t\nDate\t2026/01/05\t\nTime\t" + clock + "\t\nDelta_X\t" + step + "\t\n***End_of_Header***\t\t\nX_Value\tF\tComment\n" + strings.Join(rows, "\n") + "\n"
}

func TestLabVIEWSegments(t *testing.T) {
	const top = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n"
	for name, rows := range map[string][]string{"no times": {"\t1,5", "\t2,5"}, "times from zero": {"0,000\t1,5", "0,001\t2,5\tremark"}} {
		s := read(t, top+labVIEWSegment("07:30:00", "0,001", rows...)+"***Start_Special***\nx\t1\n***End_Special***\n"+
			labVIEWSegment("07:30:00,003", "0,001", rows...)+labVIEWSegment("07:30:05", "0,001", rows...), "F=force.radial")
		tr := s.roles[sample.ForceRadial]
		if got := fmt.Sprintf("%.3f %v", tr.timesS, tr.values); got != "[0.000 0.001 0.002 0.003 5.000 5.001] [1.5 2.5 1.5 2.5 1.5 2.5]" || len(s.lost) != 1 || s.epoch.Hour() != 7 {
			t.Errorf("%s: got %s from %v, lost %v", name, got, s.epoch, s.lost)
		}
	}
}

func TestRateOfARoundedStep(t *testing.T) {
	for step, want := range map[string]float64{"0.000100": 1e4, "0.000977": 1024, "0,000133": 7500, "0.000039": 25600, "3,906250E-5": 25600, "0.000333": 3000, "1.000000": 1} {
		if got, _ := rateOfStep(step); got != want {
			t.Errorf("%s: got %v, want %v", step, got, want)
		}
	}
}

func TestOutsideRecordings(t *testing.T) {
	for _, c := range []struct {
		path, channel   string
		samples, missed int
		rateHz, within  float64
		start           string
	}{
		{"lathe-force/f416_a100.lvm", "Fy", 65000, 0, 10000, 0, "2025-11-14T16:39:25"},
		{"lvm-samples/long_single_header_multi_ch.lvm", "m_2", 16384, 0, 1024, 0, "2013-08-30T09:18:17"},
		{"lvm-samples/multi_time_column.lvm", "Acceleration", 3, 0, 51200, 0, "2016-08-23T10:45:47"},
		{"lvm-samples/no_decimal_separator.lvm", "az", 4, 0, 4000, 0, "2016-12-12T09:54:07"},
		{"lvm-samples/short.lvm", "Excitation (Trigger)", 10, 0, 25600, 0, "2013-02-19T09:51:40"},
		{"lvm-samples/short_new_line_end.lvm", "Response", 10, 0, 25600, 0, "2013-02-19T09:51:40"},
		{"lvm-samples/with_comments.lvm", "Pressão ABS.", 9, -1, 2, 1.5, "2020-08-07T09:47:02"},
		{"lvm-samples/with_empty_fields.lvm", "Dev0/Ai0 1", 7, 0, 1000, 0, "2016-08-11T15:37:48"},
		{"hx711-logs/2021-03-27_16-45-51.txt", "2", -1, -1, 10.5, 0.2, "2021-03-27T14:45:51"},
		{"hx711-logs/2021-03-27_17-33-52.txt", "2", -1, -1, 10.5, 0.2, "2021-03-27T15:33:52"},
		{"tap-test/hit.txt", "3", -1, 0, 51200, 0, "1970"},
		{"turning-chatter/c_770_002.csv.gz", "accel", -1, 0, 10000, 0, "1970"},
		{"virtual-bore/recording.csv.gz", "strain.radial", -1, 0, 7500, 0, "1970"},
	} {
		t.Run(c.path, func(t *testing.T) {
			text, err := os.ReadFile(testenv.Data(t, c.path))
			if err != nil {
				t.Fatal(err)
			}
			s := read(t, string(text), c.channel+"=force.radial")
			tr := s.roles[sample.ForceRadial]
			if c.samples < 0 && !strings.HasSuffix(c.path, ".gz") {
				c.samples = len(strings.Split(strings.TrimSpace(string(text)), "\n"))
			}
			if got := len(tr.values) - tr.missed(); c.samples >= 0 && got != c.samples || c.missed >= 0 && tr.missed() != c.missed {
				t.Errorf("%d samples and %d missed, want %d and %d", got, tr.missed(), c.samples, c.missed)
			}
			if low, high := slices.Min(tr.ratesHz), slices.Max(tr.ratesHz); math.Abs(low-c.rateHz) > c.within || math.Abs(high-c.rateHz) > c.within {
				t.Errorf("rates from %v to %v, want %v", low, high, c.rateHz)
			}
			if !strings.HasPrefix(s.epoch.Format(time.RFC3339), c.start) {
				t.Errorf("starts at %v", s.epoch)
			}
		})
	}
}

// For any input that is accepted, flatten checks that the blocks are in order
// and finite.
func FuzzReader(f *testing.F) {
	f.Add("time_s,a,tacho,flags\n0,1,,filter:a=5x1 counts:a=1/0\n0.001,NaN,1,clipped:a\n0.002,,,lost\n0.5,2,,\n0.501,3,1,\n", 0.0)
	f.Add("0;1\n0;2\n0,001;3\n0,001;4\n0,003;5\n0,7;6\n", 0.0)
	f.Add("0.0001333333333333333,1\n0.0002666666666666666,1\n0.0004,1\n0.0005333333333333333,1\n0.0009,1\n", 0.0)
	f.Add("LabVIEW Measurement\t\n"+labVIEWSegment("07:30:00", "0.1", "\t1", "\t2")+labVIEWSegment("07:30:09", "0.1", "\t1"), 0.0)
	f.Add("1 2\n3 4\n", 100.0)
	f.Add(wavFile(wavPCM, 16, false, [][]float64{{0, 1}, {0.5, -1}}), 0.0)
	f.Fuzz(func(t *testing.T, text string, rateHz float64) {
		_, err := tryRead(t, strings.NewReader(text), rateHz, "2=force.radial")
		if err != nil && strings.Contains(err.Error(), "\n") {
			t.Errorf("an error of several lines: %q", err)
		}
	})
}
