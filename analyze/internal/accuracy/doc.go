// Package accuracy compares the analyser's results with the simulator's true
// values, over random set-ups of every model. It has only tests:
//
//	go test ./analyze/internal/accuracy -v -setups 200
//
// prints the figures of docs/accuracy.md. The default is a sample small enough
// for every test run, held to the same targets with allowance for chance.
package accuracy
