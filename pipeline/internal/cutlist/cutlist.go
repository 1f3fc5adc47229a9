// Package cutlist keeps the latest finished cuts in the form that the analyser
// takes as their history. The daemon and the analysis of recordings both use
// it, so that they keep the same cuts and count a part's passes in the same way.
package cutlist

import (
	"slices"
	"time"

	"cutwatch/result"
)

// List holds finished cuts in order of their start, without their Detail. No
// method changes a list, so an analyser or a page may go on reading an old one.
type List []result.Cut

// With returns the list with a cut added, or replaced if its id is in the list
// already. The oldest cuts are dropped so that at most limit remain.
func (l List) With(c result.Cut, limit int) List {
	c.Detail = nil
	l = slices.DeleteFunc(slices.Clone(l), func(other result.Cut) bool { return other.ID == c.ID })
	l = slices.Insert(l, len(l.Before(c.Start)), c)
	return l[max(0, len(l)-limit):]
}

// Before returns the cuts that started before a time.
func (l List) Before(t time.Time) List {
	n, _ := slices.BinarySearchFunc(l, t, func(c result.Cut, t time.Time) int { return c.Start.Compare(t) })
	return l[:n:n]
}

// Find returns the cut with an id, or nil.
func (l List) Find(id string) *result.Cut {
	for i := range l {
		if l[i].ID == id {
			return &l[i]
		}
	}
	return nil
}

// Last returns the newest cut, or a zero cut if the list is empty.
func (l List) Last() result.Cut {
	if len(l) == 0 {
		return result.Cut{}
	}
	return l[len(l)-1]
}

// NextPass returns the number, counted from 1, that the next cut has among the
// cuts of its part. It returns 0, which means unknown, if cutsPerPart is not set.
func (l List) NextPass(cutsPerPart int) int {
	if cutsPerPart <= 0 {
		return 0
	}
	return l.Last().Pass%cutsPerPart + 1
}
