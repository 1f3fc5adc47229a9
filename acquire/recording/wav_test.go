package recording

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"

	"cutwatch/sample"
)

// wavFile encodes frames at 8,000 a second. Their values are shares of full
// scale.
func wavFile(tag, bits int, extensible bool, frames [][]float64) string {
	le, tracks := binary.LittleEndian, len(frames[0])
	var data []byte
	for _, share := range slices.Concat(frames...) {
		full := math.Exp2(float64(bits - 1))
		code := int64(max(-full, min(full-1, math.Round(share*full))))
		switch {
		case tag == wavFloat && bits == 32:
			data = le.AppendUint32(data, math.Float32bits(float32(share)))
		case tag == wavFloat:
			data = le.AppendUint64(data, math.Float64bits(share))
		case bits == 8:
			data = append(data, byte(code+128))
		default:
			data = append(data, le.AppendUint64(nil, uint64(code))[:bits/8]...)
		}
	}
	words := []int{tag, tracks, 8000, 0, 0, 0, tracks * bits / 8, bits}
	if extensible {
		words[0] = wavExtensible
		words = append(words, 22, bits, 0, 0, tag, 0, 0, 0, 0, 0, 0, 0)
	}
	var format []byte
	for _, word := range words {
		format = le.AppendUint16(format, uint16(word))
	}
	chunk := func(id string, body []byte) string {
		return id + string(le.AppendUint32(nil, uint32(len(body)))) + string(body) + strings.Repeat("\x00", len(body)%2)
	}
	return chunk("RIFF", []byte("WAVE"+chunk("LIST", []byte("odd"))+chunk("fmt ", format)+chunk("data", data)+chunk("id3 ", []byte("after the samples"))))
}

func tone(hz, amplitude, limit float64) (frames [][]float64) {
	for i := range 2000 {
		frames = append(frames, []float64{0.1, max(-limit, min(limit, amplitude*math.Sin(2*math.Pi*hz*float64(i)/8000)))})
	}
	return frames
}

func TestWAVFormats(t *testing.T) {
	frames := tone(13, 0.8, 1)
	for _, c := range [][2]int{{wavPCM, 8}, {wavPCM, 16}, {wavPCM, 24}, {wavPCM, 32}, {wavFloat, 32}, {wavFloat, 64}} {
		for _, extensible := range []bool{false, true} {
			tr := read(t, wavFile(c[0], c[1], extensible, frames), "2=accel.radial*50").roles[sample.AccelRadial]
			if len(tr.values) != len(frames) || tr.ratesHz[0] != 8000 || len(tr.clipped) > 0 {
				t.Fatalf("%v: %d samples at %g, %d clipped", c, len(tr.values), tr.ratesHz[0], len(tr.clipped))
			}
			for i, frame := range frames {
				if math.Abs(tr.values[i]/50-frame[1]) > math.Exp2(-float64(min(c[1], 24))) {
					t.Fatalf("%v: sample %d is %g, want %g", c, i, tr.values[i], 50*frame[1])
				}
			}
		}
	}
}

func TestWAVClippingIsFlagged(t *testing.T) {
	for _, c := range []struct {
		tag, bits int
		limit     float64
	}{{wavPCM, 16, 1}, {wavPCM, 24, 0.7}, {wavFloat, 32, 1}} {
		frames := tone(210, 1.5, c.limit)
		var want []int
		for i, frame := range frames[:1990] {
			if math.Abs(frame[1]) == c.limit {
				want = append(want, i)
			}
		}
		got := read(t, wavFile(c.tag, c.bits, false, frames), "2=accel.radial*50").roles[sample.AccelRadial].clipped
		if got = slices.DeleteFunc(got, func(i int) bool { return i >= 1990 }); !slices.Equal(got, want) {
			t.Errorf("%+v: %d samples are flagged, want %d", c, len(got), len(want))
		}
	}
}

func TestWAVErrorsAndWarnings(t *testing.T) {
	good := wavFile(wavPCM, 16, false, tone(13, 0.5, 1))
	for _, c := range []struct{ text, channel, want string }{
		{good, "", "say by number"},
		{good, "3=accel.radial", "from 1 to 2"},
		{good, "1=accel.radial", "full scale is read as 1 m/s²"},
		{good[:1000], "1=accel.radial*2", "earlier than its header says"},
		{good[:30], "1=accel.radial", "ends before its samples"},
		{wavFile(0x55, 16, false, tone(13, 0.5, 1)), "1=accel.radial", "is compressed"},
	} {
		s, err := tryRead(t, strings.NewReader(c.text), 0, strings.Fields(c.channel)...)
		if err != nil {
			s.warnings = append(s.warnings, err.Error())
		}
		if got := strings.Join(s.warnings, "\n"); !strings.Contains(got, c.want) {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}
