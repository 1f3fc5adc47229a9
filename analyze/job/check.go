package job

import (
	"fmt"
	"math"
)

// KeyError names the key of a job that is missing or impossible.
type KeyError struct {
	Key     string // such as "cutting.feed_mm_rev"
	Problem string // what is wrong and what to do, to follow the key in a sentence
}

// Error joins the key and the problem.
func (e *KeyError) Error() string { return e.Key + " " + e.Problem }

// checker validates the values of a job, and keeps the first error.
type checker struct{ err error }

func (c *checker) fail(key, format string, args ...any) {
	if c.err == nil {
		c.err = &KeyError{Key: key, Problem: fmt.Sprintf(format, args...)}
	}
}

// positive requires a value above zero.
func (c *checker) positive(key string, value float64) {
	switch {
	case value == 0:
		c.fail(key, "is missing or zero: give a value above zero")
	case !(value > 0) || math.IsInf(value, 0):
		c.fail(key, "is %g: give a value above zero", value)
	}
}

// optional allows zero, for a value that was left out.
func (c *checker) optional(key string, value float64) {
	if value != 0 {
		c.positive(key, value)
	}
}

// orDefault replaces a zero value with fallback, and requires the result to be
// above zero.
func (c *checker) orDefault(key string, value *float64, fallback float64) {
	if *value == 0 {
		*value = fallback
	}
	c.positive(key, *value)
}

// within requires a value from low to high.
func (c *checker) within(key string, value, low, high float64) {
	if !(value >= low && value <= high) {
		c.fail(key, "is %g: give a value from %g to %g", value, low, high)
	}
}
