package cutlist

import (
	"slices"
	"testing"
	"time"

	"cutwatch/result"
)

func cutAt(id string, second int64) result.Cut {
	return result.Cut{ID: id, Start: time.Unix(second, 0), Detail: &result.Detail{}}
}

func ids(l List) (joined string) {
	for _, c := range l {
		joined += c.ID
	}
	return joined
}

func TestWithSortsReplacesAndDropsTheOldest(t *testing.T) {
	const limit = 3
	full := List{}.With(cutAt("c", 3), limit).With(cutAt("a", 1), limit).With(cutAt("b", 2), limit)
	relabelled := cutAt("b", 2)
	relabelled.Serial = "A-1"
	if got := full.With(relabelled, limit); ids(got) != "abc" || got[1].Serial != "A-1" || got[1].Detail != nil {
		t.Errorf("after replacing a cut the list is %+v", got)
	}
	if got := ids(full.With(cutAt("d", 4), limit)); got != "bcd" {
		t.Errorf("after adding to a full list it is %s", got)
	}
	if ids(full) != "abc" || full[1].Serial != "" {
		t.Errorf("the original list has changed to %+v", full)
	}
}

func TestPassesStartOverWithEachPart(t *testing.T) {
	var l List
	var passes []int
	for i, id := range []string{"a", "b", "c", "d", "e"} {
		c := cutAt(id, int64(i))
		c.Pass = l.NextPass(3)
		l, passes = l.With(c, 2), append(passes, c.Pass)
	}
	if !slices.Equal(passes, []int{1, 2, 3, 1, 2}) || l.NextPass(0) != 0 {
		t.Errorf("the passes are %v, and %d without a number of cuts per part", passes, l.NextPass(0))
	}
}
