package textutil

import "testing"

func TestNearest(t *testing.T) {
	names := []string{"speed_rpm", "feed_mm_rev", "depth_mm", "nose_radius_mm", "x"}
	for word, want := range map[string]string{
		"sped_rpm": "speed_rpm", "FEED": "feed_mm_rev", "feed_mm_min": "feed_mm_rev", "radius_mm": "nose_radius_mm",
		"speed_rmp": "speed_rpm", "detph_mm": "depth_mm", "fede_mm_rev": "feed_mm_rev",
		"colour": "", "y": "", "": "",
	} {
		if got, near := Nearest(word, names); got != want || near != (want != "") {
			t.Errorf("%q: got %q, want %q", word, got, want)
		}
	}
}
