package mtconnect

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cutwatch/internal/testenv"
	"cutwatch/internal/testenv/mtconnecttest"
)

func TestRealDocumentsParse(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(testenv.Data(t, "mtconnect"), "*.xml"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no documents: %v", err)
	}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		d, err := parse(text)
		if err != nil {
			t.Fatalf("%s: %v", path, err)
		}
		if strings.Contains(filepath.Base(path), "probe") {
			if len(mtconnecttest.ReadProbe(t, path)) == 0 || d.refusal() == nil {
				t.Errorf("%s: has no devices, or was taken for values", path)
			}
			continue
		}
		latest := map[string]observation{}
		for _, o := range d.observations() {
			latest[o.ID] = o
		}
		if d.refusal() != nil || len(latest) < 50 {
			t.Errorf("%s: %d items, %v", path, len(latest), d.refusal())
		}
		if strings.HasSuffix(path, "mazak-1.5.xml") {
			got := Config{Speed: "cs3", Feed: "pf", Program: "pgm", Tool: "tid", PartCount: "pc"}.state(latest)
			if want := (State{Program: known("480"), Tool: known("4"), PartCount: known[int64](0)}); got != want {
				t.Errorf("got %+v, want %+v", got, want)
			}
		}
	}
}

const latinReply = "<?xml version='1.0' encoding='ISO-8859-1'?><m:MTConnectStreams xmlns:m='urn:x'>" +
	"<m:Header instanceId='1' nextSequence='18446744073709551615'/><m:Streams><m:DeviceStream><m:ComponentStream><m:Events>" +
	"<m:Program dataItemId='p' sequence='18446744073709551614'> Geh\xe4use\x01 </m:Program>" +
	"</m:Events></m:ComponentStream></m:DeviceStream></m:Streams></m:MTConnectStreams>"

func TestPrefixesCodePagesAndLargeSequences(t *testing.T) {
	d, err := parse([]byte(latinReply))
	if err != nil || len(d.observations()) != 1 || d.observations()[0].Value != "Gehäuse" {
		t.Fatalf("got %+v, %v", d, err)
	}
}

func TestWrongAddressesSayWhatToDo(t *testing.T) {
	agent := mtconnecttest.Start(t, mtconnecttest.Lathe(), 8)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/page/current":
			fmt.Fprint(w, "<html><body>Router login</body></html>")
		case "/moved/current":
			http.Redirect(w, r, agent.URL+"/current", http.StatusFound)
		case "/huge/current":
			fmt.Fprint(w, strings.Repeat(" ", maxReplyBytes+1))
		}
	}))
	defer server.Close()
	for want, cfg := range map[string]Config{
		"write it as http://HOST:5000": {URL: "lathe:5000"},
		"check that the MTConnect":     {URL: "http://" + testenv.FreeAddr(t)},
		"check the device's name":      {URL: agent.URL, Device: "mill"},
		"not an MTConnect document":    {URL: server.URL + "/page"},
		"302 Found":                    {URL: server.URL + "/moved"},
		"larger than 16 MB":            {URL: server.URL + "/huge"},
	} {
		if _, err := Survey(t.Context(), cfg, func() {}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", cfg, err, want)
		}
	}
	if (Config{URL: agent.URL}).Check() == nil || latheConfig(agent).Check() != nil {
		t.Error("Check must ask for at least one binding, and no more")
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(latinReply))
	f.Add([]byte(`<MTConnectError><Error errorCode="OUT_OF_RANGE">x</Error></MTConnectError>`))
	f.Fuzz(func(t *testing.T, body []byte) {
		d, err := parse(body)
		if err != nil || d.refusal() != nil {
			return
		}
		for _, o := range d.observations() {
			s := Config{Speed: "p", Feed: "p", PartCount: "p"}.state(map[string]observation{"p": o})
			if !(s.SpeedRPM.Value >= 0 && s.FeedMMRev.Value >= 0 && s.PartCount.Value >= 0) {
				t.Errorf("%q gave %+v", o.Value, s)
			}
		}
	})
}
