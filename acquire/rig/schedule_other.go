//go:build !linux

package rig

import "errors"

func setPriority(int) error { return errors.ErrUnsupported }
func pinToCPU(int) error    { return errors.ErrUnsupported }
