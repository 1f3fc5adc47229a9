package hx711_test

import (
	"errors"
	"fmt"
	"log"

	"periph.io/x/conn/v3/gpio/gpioreg"

	"cutwatch/acquire/hx711"
)

// Reads a load cell, once periph's host.Init has run.
func Example() {
	opts := hx711.Opts{Gain: 128}
	dev, err := hx711.New(gpioreg.ByName("GPIO6"), gpioreg.ByName("GPIO5"), opts)
	if err != nil {
		log.Fatal(err)
	}
	for range 10 {
		r, err := dev.Read()
		if errors.Is(err, hx711.ErrPreempted) {
			continue
		} else if err != nil {
			log.Fatal(err)
		}
		fmt.Println(r.Time, float64(r.Code)*opts.MVPerVPerCount(), "mV/V")
	}
}
