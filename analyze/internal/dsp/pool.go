package dsp

import "sync"

// Work is scratch memory for one step of an analysis. It comes from a pool that
// all machines share, so it tends to be in the processor's cache, and its size
// does not grow with the number of machines.
type Work struct {
	Values       []float64
	Coefficients []complex128
}

var workPool = sync.Pool{New: func() any { return new(Work) }}

// Borrow returns scratch memory with the given numbers of real values and
// complex coefficients. Their content is undefined.
func Borrow(values, coefficients int) *Work {
	w := workPool.Get().(*Work)
	w.Values, w.Coefficients = Resize(w.Values, values), Resize(w.Coefficients, coefficients)
	return w
}

// Return puts the memory back in the pool. It must not be used afterwards.
func (w *Work) Return() { workPool.Put(w) }

// Resize returns a slice of length n whose content is undefined. It reuses s if it can.
func Resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}
