// Package all links every physical model into the program that imports it. It
// lies apart from package model, which the models themselves import.
package all

import (
	// Each registers itself with package model.
	_ "cutwatch/analyze/boringbar"
	_ "cutwatch/analyze/head"
	_ "cutwatch/analyze/multimass"
	_ "cutwatch/analyze/shaft"
)
