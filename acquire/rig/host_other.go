//go:build !linux

package pi

import (
	"errors"

	"cutwatch/internal/acquire/rig"
)

// Open fails, since the pins are reached through Linux.
func Open(rig.Plan) (Host, error) {
	return nil, errors.New("real sensors need Linux: add [emulator] to the config to run without them")
}
