package daemon

import (
	"testing"
	"time"

	"cutwatch/result"
	"cutwatch/store"
)

// A cut is set up from one snapshot, which must not change while a query is in progress.
func TestAddingToATimelineLeavesEarlierSnapshotsUnchanged(t *testing.T) {
	selected := func(jobName string, second int64) store.Event {
		return store.Event{Kind: store.JobSelected, Job: jobName, Time: time.Unix(second, 0)}
	}
	snapshot := newTimeline(nil, "").withEvents(selected("bore", 1), selected("shaft", 4), selected("ribs", 5))
	changed := snapshot.withEvents(selected("head", 2)).withCut(result.Cut{ID: "c", Job: "head"})

	at := time.Unix(3, 0)
	if got := snapshot.jobAt(at); got != "bore" || len(snapshot.historyAt("head", at).Cuts) > 0 || len(snapshot.jobs) > 0 {
		t.Errorf("the snapshot has changed to %+v, with the job %s", snapshot, got)
	}
	if got := changed.jobAt(at); got != "head" || len(changed.historyAt("head", at).Cuts) != 1 {
		t.Errorf("the new timeline is %+v, with the job %s", changed, got)
	}
}
