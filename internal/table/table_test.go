package table

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

// dump reads a whole table as "name[unit] ... | row | row". Columns whose name starts with "w" hold words.
func dump(in io.Reader) (string, error) {
	r, err := NewReader("t.csv", in)
	if err != nil {
		return "", err
	}
	var parts []string
	for _, c := range r.Columns() {
		parts = append(parts, c.Name+"["+c.Unit+"]")
	}
	for r.Next() {
		parts = append(parts, "|")
		for i, c := range r.Columns() {
			if strings.HasPrefix(c.Name, "w") {
				parts = append(parts, r.Text(i))
				continue
			}
			value, err := r.NumberOrNaN(i)
			if err != nil {
				return "", err
			}
			parts = append(parts, fmt.Sprint(value))
		}
	}
	return strings.Join(parts, " "), r.Err()
}

func utf16(order unicode.Endianness, mark unicode.BOMPolicy, text string) string {
	encoded, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
	return encoded
}

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	fmt.Fprint(w, text)
	w.Close()
	return b.String()
}

func TestTablesAsPeopleSaveThem(t *testing.T) {
	const (
		plain   = "x,y\n0.5,-1234.5\n2,0.03\n"
		rows    = " | 0.5 -1234.5 | 2 0.03"
		named   = "x[] y[]" + rows
		inUnits = "x[mm] y[µm]" + rows
	)
	for name, c := range map[string]struct{ text, want string }{
		"plain":                 {plain, named},
		"byte-order mark":       {"\ufeff" + plain, named},
		"UTF-16":                {utf16(unicode.LittleEndian, unicode.UseBOM, plain), named},
		"UTF-16, big, no mark":  {utf16(unicode.BigEndian, unicode.IgnoreBOM, plain), named},
		"gzip":                  {gzipped(plain), named},
		"CR LF":                 {strings.ReplaceAll(plain, "\n", "\r\n"), named},
		"CR":                    {strings.ReplaceAll(plain, "\n", "\r"), named},
		"CR CR LF, Ctrl-Z":      {strings.ReplaceAll(plain, "\n", "\r\r\n") + "\x1a", named},
		"no last line end":      {strings.TrimSpace(plain), named},
		"semicolons":            {"x;y\n0,5;-1234,5\n2;0,03\n", named},
		"tabs":                  {"x\ty\n0,5\t-1234,5\n2\t3E-2\n", named},
		"spaces":                {"  x      y\n0.5  -1234.5\n  2   .03 \n", named},
		"spaces and commas":     {"x y\n0,5 -1234,5\n2 0,03\n", named},
		"padded":                {"x, y\n0.5, -1234.5\n+2 , 0.03\n", named},
		"quoted":                {`"x","y"` + "\n" + `"0,5","-1.234,5"` + "\n" + `"2","0,03"`, named},
		"thousands":             {"x,y\n0.5,\"-1,234.5\"\n2,0.03\n", named},
		"typography":            {"x;y\n0,5;\u22121\u00a0234,5\n2;0,03\n", named},
		"separator line":        {"sep=;\nx;y\n0.5;-1234.5\n2;0.03\n", named},
		"titles":                {"Bore 7, first part\n\nRate,7500\n" + plain, named},
		"padded title":          {"Bore 7,\n,\n" + plain + ",\n", named},
		"comments":              {"# by hand\n# x,y\n0.5,-1234.5\n# a pause\n\n2,0.03\n", named},
		"joined files":          {"x,y\n0.5,-1234.5\nx,y\n2,0.03\n", named},
		"underlined":            {"x y\n--- ---\n0.5 -1234.5\n2 0.03\n", named},
		"row of units":          {"Part 7\nx,y\nmm,[µm]\n0.5,-1234.5\n2,0.03\n", inUnits},
		"units in headings":     {"x / mm;y (\xb5m)\n0,5;-1234,5\n2;0,03\n", inUnits},
		"units after spaces":    {"x [mm] y (µm)\n0.5 -1234.5\n2 0.03\n", inUnits},
		"no header":             {"0.5,-1234.5\n2,0.03\n", "[] []" + rows},
		"a title, no header":    {"sep=;\nBore 7;\n0,5;-1234,5\n2;0,03\n", "[] []" + rows},
		"a count first":         {"2\n0.5\t-1234.5\n2\t0.03\n", "[] []" + rows},
		"one column":            {"x\n0,5\n12,25\n", "x[] | 0.5 | 12.25"},
		"one bare column":       {"1,5\n1,05\n", "[] | 1.5 | 1.05"},
		"whole numbers":         {"1,0\n0,1\n", "[] [] | 1 0 | 0 1"},
		"three decimals":        {"x;y\n1,234;2,500\n", "x[] y[] | 1.234 2.5"},
		"missing values":        {"x,y\n1,\nNaN,2\n#N/A,3\n4\n", "x[] y[] | 1 NaN | NaN 2 | NaN 3 | 4 NaN"},
		"Cyrillic":              {"\xf1\xe8\xeb\xe0;y\n1;2\n", "сила[] y[] | 1 2"},
		"words":                 {"w1,x,w2\n#12,1.5,\"a, \"\"b\"\"\nc\"\nLive centre,2,1\" bar\n", "w1[] x[] w2[] | #12 1.5 a, \"b\"\nc | Live centre 2 1\" bar"},
		"a semicolon in a note": {"x,w\n1.5,good; check again\n", "x[] w[] | 1.5 good; check again"},
		"a bar in a note":       {"x,w\n1.5,a|b\n2,c\n", "x[] w[] | 1.5 a|b | 2 c"},
		"a comma in a title":    {"Bore 7, first part\nw;x\na;1,5\nb;2,5\n", "w[] x[] | a 1.5 | b 2.5"},
		"an error alone":        {"x\n1\n#N/A\n3\n", "x[] | 1 | NaN | 3"},
		"look-alike words":      {"w,x\nLive\u00a0centre,1\nGeha\u0308use,2\n", "w[] x[] | Live centre 1 | Gehäuse 2"},
		"only a header":         {"x,y\n", "x[] y[]"},
	} {
		for _, in := range []io.Reader{strings.NewReader(c.text), iotest.OneByteReader(strings.NewReader(c.text))} {
			if got, err := dump(in); got != c.want || err != nil {
				t.Errorf("%s: got %q, %v; want %q", name, got, err, c.want)
			}
		}
	}
}

func TestWhatCannotBeReadIsNamed(t *testing.T) {
	long := "x,y\n" + strings.Repeat("1.5,2.5\n", 5000)
	for _, c := range []struct{ text, want string }{
		{"", "t.csv: is empty"},
		{"PK\x03\x04rest", "save the sheet as CSV"},
		{"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "is not a text file"},
		{"x,y\n1,2\n3,4O\n", `t.csv:3: "4O" in column "y" is not a number`},
		{"x,y\n1,2O\n3,4\n5,6\n", `t.csv:2: "2O"`},
		{"O.5,1.5\n3.5,4.5\n5.5,6.5\n", `t.csv:1: "O.5" in column 1`},
		{"x,y\n1,2\n3,inf\n", "t.csv:3:"},
		{"x,y\n1,2\n3,1e999\n", "t.csv:3:"},
		{"x\ty\n1,234\t2,500\n", "decimals or thousands"},
		{"x;y\n0,5;1.200\n", "decimals or thousands"},
		{"x,y\n0,5,1,25\n", "t.csv:2: has 4 cells"},
		{"a b c\n1 2 3\n4 5\n6 7 8\n", "t.csv:3: has 2 of 3 cells"},
		{long + "1.5,oops\n", "t.csv:5002:"},
		{long + "1,5,2,5\n2,3\n", "t.csv:5002: has 4 cells"},
		{long + strings.Repeat("1", maxLineBytes+1) + "\n", "t.csv:5002: is longer than 64 kB"},
		{strings.Repeat("1,", MaxColumns) + "1\n", "the limit is 1024"},
		{gzipped(long)[:60], "cut short"},
		{"LabVIEW Measurement\t\nSeparator\tTab\n", "no X_Value row"},
	} {
		if got, err := dump(strings.NewReader(c.text)); err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.40q: got %.60q, %v; want %q", c.text, got, err, c.want)
		}
	}
}

func TestFind(t *testing.T) {
	r, err := NewReader("t.csv", strings.NewReader("f,F,Angle (deg),Ra [µm],v,v\n1,2,3,4,5,6\n"))
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"f": "0", "F": "1", "angle": "2", "angle_deg": "2", "RA_UM": "3", "6": "5",
		"v": "columns 5 and 6 are both", "7": "use one of", "angel": `did you mean "Angle"`,
	} {
		column, err := r.Find(name)
		if got := strconv.Itoa(column); err == nil && got != want || err != nil && (len(want) == 1 || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %s, %v; want %s", name, got, err, want)
		}
	}
}

func TestDates(t *testing.T) {
	for text, want := range map[string]string{
		"2026-01-05T07:30:01.04Z":      "2026-01-05 07:30:01.04",
		"2026-01-05 08:00:01,04+00:30": "2026-01-05 07:30:01.04",
		"2026/1/5 2:30:01-0500":        "2026-01-05 07:30:01 ",
		"05.01.2026 07:30":             "2026-01-05 07:30:00",
		"1/25/2026 12:30:01 AM":        "2026-01-25 00:30:01",
		"25/01/2026 7:30:01 pm":        "2026-01-25 19:30:01",
		"07:30:01.1234567891234":       "1970-01-01 07:30:01.123456789",
		"01/02/2026 07:30":             "day or the month first",
		"05-Jan-2026 07:30:01":         "2026-01-05 07:30:01",
		"March 5, 2026":                "2026-03-05",
		"01/02/26":                     "which number is the year",
		"2026-02-31":                   "is not a date",
	} {
		got, problem := parseDate(text)
		if problem == "" {
			problem = got.String()
		}
		if !strings.Contains(problem, want) {
			t.Errorf("%s: got %s, want %s", text, problem, want)
		}
	}
}

// Past the first lines, rows take a faster path, which must agree with strconv to the bit.
func TestNumbersAreCorrectlyRounded(t *testing.T) {
	number := rapid.StringMatching(`[-+]?[0-9]{1,10}(\.[0-9]{0,12})?([eE][-+]?[0-9]{1,2})?`)
	rapid.Check(t, func(t *rapid.T) {
		cells := rapid.SliceOfN(number, 1, 50).Draw(t, "cells")
		end := rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(t, "end")
		const lead = 610
		r, err := NewReader("t.csv", strings.NewReader("x"+end+strings.Repeat("0.5"+end, lead)+strings.Join(cells, end)))
		for i := -lead; i < len(cells); i++ {
			if err != nil || !r.Next() || r.Line() != i+lead+2 {
				t.Fatalf("row %d is missing, or on the wrong line: %v", i, err)
			}
			if i < 0 {
				continue
			}
			got, err := r.Number(0)
			if want, _ := strconv.ParseFloat(cells[i], 64); err != nil || math.Float64bits(got) != math.Float64bits(want) {
				t.Fatalf("%s read as %v, %v", cells[i], got, err)
			}
		}
	})
}

func TestLongNumbersAreCorrectlyRounded(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	// The first three lie exactly halfway between two floats, and the next two just off.
	cells := []string{"9007199254740993", "9007199254740995", "4503599627370496.5", "4503599627370496.51", "4503599627370497.49"}
	for range 100_000 {
		digits := strconv.FormatInt(1<<53+random.Int64N(1e18-1<<53)>>random.IntN(8), 10)
		point := random.IntN(len(digits))
		cells = append(cells, digits[:point]+"."+digits[point:])
	}
	for _, cell := range cells {
		got, _ := scanDecimal([]byte(cell), '.')
		if want, _ := strconv.ParseFloat(cell, 64); got != want {
			t.Fatalf("%s read as %v, not %v", cell, got, want)
		}
	}
}

func TestRowsOfNumbersAllocateNothing(t *testing.T) {
	r, err := NewReader("t.csv", strings.NewReader("a;b;c\n"+strings.Repeat("0,0001333;-3,4e-05;0,00034020316352269514\r\n", 5000)))
	if err != nil {
		t.Fatal(err)
	}
	allocations := testing.AllocsPerRun(4000, func() {
		r.Next()
		for column := range 3 {
			if _, err := r.Number(column); err != nil {
				t.Fatal(err)
			}
		}
	})
	if allocations > 0 {
		t.Errorf("%g allocations a row", allocations)
	}
}

func FuzzReader(f *testing.F) {
	for _, seed := range []string{
		"x,y\n1.5,2\n", "t;a\ns;N\n0,1;\"1.234,5\"\r\n", "# a b\n1 2\n", "\xff\xfea\x00\n\x001\x00", "d,x\n05.01.2026 07:30,1\n",
		"LabVIEW Measurement\t\nSeparator\tTab\nDelta_X\t0,1\nX_Value\ta\n\t1,5\nChannels\t1\nX_Value\ta\n\t2\n",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		r, err := NewReader("t.csv", bytes.NewReader(text))
		if err != nil {
			return
		}
		for r.Next() {
			for column := range r.Columns() {
				if value, err := r.Number(column); err == nil && (math.IsNaN(value) || math.IsInf(value, 0)) {
					t.Fatalf("%q read as %g", r.Text(column), value)
				}
				if _, err := r.Date(column); err == nil && !r.IsDate(column) {
					t.Fatalf("%q is a date, and is not", r.Text(column))
				}
			}
		}
	})
}
