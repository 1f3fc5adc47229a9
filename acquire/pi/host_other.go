//go:build !linux

package pi

import (
	"errors"

	"cutwatch/acquire/rig"
)

func openHost() (rig.Host, error) {
	return nil, errors.New("real sensors need Linux: add [emulator] to the config to run without them")
}
