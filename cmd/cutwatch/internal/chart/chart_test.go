package chart

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image/png"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// saveAndRead saves panels to a file, and returns its content.
func saveAndRead(t *testing.T, name string, panels ...Panel) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := Save(path, panels...); err != nil {
		t.Fatal(err)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func TestTextStaysTextInSVG(t *testing.T) {
	const title = `<script>alert("µm" & more)</script>`
	decoder := xml.NewDecoder(bytes.NewReader(saveAndRead(t, "a.svg", Panel{Title: title, Series: []Series{{Name: "Curve", X: []float64{0, 1}, Y: []float64{1, 2}}}})))
	var text strings.Builder
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		if data, ok := token.(xml.CharData); ok {
			text.Write(data)
		}
	}
	if !strings.Contains(text.String(), title) || !strings.Contains(text.String(), "Curve") {
		t.Errorf("the title or the legend is missing from %q", text.String())
	}
}

func TestPNGShowsTheCurve(t *testing.T) {
	picture, err := png.Decode(bytes.NewReader(saveAndRead(t, "a.PNG", Panel{Series: []Series{{X: []float64{0, 1}, Y: []float64{1, 2}}}})))
	if err != nil {
		t.Fatal(err)
	}
	size := picture.Bounds().Size()
	for y := range size.Y {
		if r, _, b, _ := picture.At(size.X/3, y).RGBA(); b > r+0x8000 {
			return
		}
	}
	t.Error("no blue line crosses the picture")
}

func TestConstantAndExtremeDataIsDrawn(t *testing.T) {
	x := []float64{1, 2, 3}
	for _, y := range [][]float64{{0, 0, 0}, {5, 5, 5 + 1e-15}, {1, math.NaN(), math.Inf(1)}, {-1, 0, 1e300}, {1e-30, 1, 1e30}} {
		for _, logY := range []bool{false, true} {
			panel := Panel{LogY: logY, Series: []Series{{X: x, Y: y, Low: y, High: y}}, Marks: []Mark{{Value: math.Inf(1)}, {Value: 2, Vertical: true}}}
			if svg := saveAndRead(t, "a.svg", panel, Panel{}); bytes.Contains(svg, []byte("NaN")) || bytes.Contains(svg, []byte("Inf")) {
				t.Errorf("%v, log %v: the file holds a number that is not finite", y, logY)
			}
		}
	}
}

func TestBadInputIsAnError(t *testing.T) {
	dir := t.TempDir()
	for want, err := range map[string]error{
		".svg or .png":     Save(filepath.Join(dir, "a.pdf"), Panel{}),
		"nothing to draw":  Save(filepath.Join(dir, "a.svg")),
		"differ in length": Save(filepath.Join(dir, "a.svg"), Panel{Series: []Series{{X: []float64{1}}}}),
		"cannot save":      Save(filepath.Join(dir, "missing", "a.svg"), Panel{}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
