package dsp

import "sync"

// Work is working memory for one step of an analysis. A fleet's machines share
// it, so that it is in the processor's cache and costs no memory for each.
type Work struct {
	Values []float64
	Sums   []complex128
}

var workPool = sync.Pool{New: func() any { return new(Work) }}

// Borrow returns memory of any content, with the given numbers of values and sums.
func Borrow(values, sums int) *Work {
	w := workPool.Get().(*Work)
	w.Values, w.Sums = Resize(w.Values, values), Resize(w.Sums, sums)
	return w
}

// Return ends the use of the memory.
func (w *Work) Return() { workPool.Put(w) }
