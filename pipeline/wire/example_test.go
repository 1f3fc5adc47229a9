package wire_test

import (
	"fmt"
	"log"
	"time"

	"cutwatch/pipeline/wire"
	"cutwatch/sample"
)

// An agent encodes a frame, and a subscriber decodes it.
func ExampleFrame() {
	sent := wire.Frame{Stream: 0xc0ffee, Block: sample.Block{
		Epoch: time.Now(), EndS: 0.1,
		Series: []sample.Series{{Role: sample.ForceRadial, RateHz: 30, Values: []float64{29.5, 30, 30.5}}},
	}}
	payload, err := sent.AppendBinary(nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(wire.TopicFrames.For("bore-1"))

	var got wire.Frame
	if err := got.UnmarshalBinary(payload); err != nil {
		log.Fatal(err)
	}
	series := got.Series[0]
	fmt.Println(got.Stream, series.Role, series.Values, series.Role.Unit())
	// Output:
	// cutwatch/v1/bore-1/agent/frames
	// 0000000000c0ffee force.radial [29.5 30 30.5] N
}
