package textutil

import "testing"

func TestDecode(t *testing.T) {
	for text, want := range map[string]string{
		"Gr\xf6\xdfe 2 \xb5m":              "Größe 2 µm",
		"\xab\xe2\xf2\xf3\xeb\xea\xe0\xbb": "«втулка»",
		"Größe \xb5m":                      "Größe µm",
		"Geha\u0308use":                    "Gehäuse",
	} {
		if got := Decode([]byte(text)); got != want || Garbled([]byte(text)) {
			t.Errorf("%q: got %q, want %q; garbled: %t", text, got, want, Garbled([]byte(text)))
		}
	}
	if korean := "\xb2\xac\xbc\xeb\xb4\xcb"; !Garbled([]byte(korean)) {
		t.Errorf("%q passes as Western text", Decode([]byte(korean)))
	}
}
