package main

import (
	"testing"

	"cutwatch/cmd/cutwatch-agent/internal/commission"
	"cutwatch/internal/testenv"
)

func TestCommandsKeepTheirFlagsAndJSONKeys(t *testing.T) {
	testenv.Promised(t, "flags-v1.txt", testenv.Commands(newRoot()))
	testenv.Promised(t, "json-v1.txt", testenv.JSONKeys[commission.Report]("check"))
}
