package server

import (
	"archive/zip"
	"os"
	"testing"

	"cutwatch/internal/auth"
	"cutwatch/internal/testenv"
	"cutwatch/store"
)

// The golden folder was written by the embedded InfluxDB of release 1, so this
// test applies to any upgrade or replacement of it. One cut is in a data file,
// and the other is still in the write-ahead log.
func TestADataFolderOfVersion1Opens(t *testing.T) {
	c := loopbackConfig(t)
	golden := testenv.Must(zip.OpenReader("testdata/data-v1.zip"))
	defer golden.Close()
	testenv.Must(0, os.CopyFS(c.Data, golden))
	db := testenv.Must(store.Open(store.Options{URL: start(t, c).InfluxURL, Token: "reader:only-for-this-test"}))
	defer db.Close()
	for _, id := range []string{"compacted", "logged"} {
		if cut, err := db.Cut(t.Context(), "bore-1", id); err != nil || cut.DurationS != 6 {
			t.Errorf("the cut %s is %+v, %v", id, cut, err)
		}
	}
}

// If a later release renamed one of these files, it would generate new secrets and lock everyone out.
func TestTheDataFolderKeepsItsNames(t *testing.T) {
	c := loopbackConfig(t)
	c.TLS.Enable()
	addAccount(t, c.Data, "anna", auth.Viewer)
	start(t, c)
	var names []string
	for _, entry := range testenv.Must(os.ReadDir(c.Data)) {
		names = append(names, entry.Name())
	}
	testenv.Promised(t, "names-v1.txt", names)
}
