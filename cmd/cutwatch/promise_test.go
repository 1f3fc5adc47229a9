package main

import (
	"slices"
	"testing"

	"cutwatch/acquire/simulate"
	"cutwatch/analyze/trials"
	"cutwatch/cmd/cutwatch/internal/calc"
	"cutwatch/cmd/cutwatch/internal/lab"
	"cutwatch/internal/auth"
	"cutwatch/internal/testenv"
)

func TestCommandsKeepTheirFlags(t *testing.T) {
	testenv.Promised(t, "flags-v1.txt", testenv.Commands(newRoot()))
}

// analyze and gauge print the HTTP API's JSON, whose keys the API's tests
// check. The golden file lists the keys of an object only where it first
// appears.
func TestCommandsKeepTheirJSONKeys(t *testing.T) {
	testenv.Promised(t, "json-v1.txt", slices.Concat(
		testenv.JSONKeys[auth.Account]("account list"),
		testenv.JSONKeys[calc.PredictReport]("calc predict"),
		testenv.JSONKeys[calc.SweepReport]("calc predict --sweep"),
		testenv.JSONKeys[calc.CuttingDataReport]("calc regime"),
		testenv.JSONKeys[calc.ContourReport]("calc contour"),
		testenv.JSONKeys[calc.ChipReport]("calc chip"),
		testenv.JSONKeys[calc.InspectionReport]("calc inspection"),
		testenv.JSONKeys[mtconnectDevice]("mtconnect"),
		testenv.JSONKeys[lab.RoundnessReport]("roundness"),
		testenv.JSONKeys[simulate.Truth]("simulate"),
		testenv.JSONKeys[lab.TapReport]("tap"),
		testenv.JSONKeys[trials.Report]("trials fit"),
		testenv.JSONKeys[lab.PredictedRow]("trials predict"),
	))
}
