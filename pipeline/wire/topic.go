package wire

import (
	"fmt"
	"strings"
)

// Topic is the part of an MQTT topic that follows the machine's id. An agent
// may publish only under agent/, and only a daemon under daemon/.
type Topic string

// The topics, each with what it carries.
const (
	TopicFrames  Topic = "agent/frames"   // Frame
	TopicOffer   Topic = "agent/offer"    // Offer
	TopicHealth  Topic = "agent/health"   // Health; also the agent's last will
	TopicConfirm Topic = "daemon/confirm" // Confirm
	TopicStatus  Topic = "daemon/status"  // Status
	TopicLive    Topic = "daemon/live"    // result.Cut, an estimate of the cut in progress
	TopicCuts    Topic = "daemon/cuts"    // result.Cut, finished
	TopicAlerts  Topic = "daemon/alerts"  // result.Alert, at each change of state
)

const topicPrefix = "cutwatch/v1/"

// maxMachineIDLength keeps topics and the database's tags short.
const maxMachineIDLength = 64

// For returns the full topic for a machine. The machine "+" gives the filter for
// all machines.
func (t Topic) For(machine string) string { return topicPrefix + machine + "/" + string(t) }

// ParseTopic splits a full topic into the machine's id and the Topic that follows it.
func ParseTopic(full string) (machine string, topic Topic, err error) {
	rest, ours := strings.CutPrefix(full, topicPrefix)
	machine, tail, found := strings.Cut(rest, "/")
	if !ours || !found {
		return "", "", fmt.Errorf("topic %q is not under %s{machine}/", full, topicPrefix)
	}
	return machine, Topic(tail), CheckMachine(machine)
}

// CheckMachine returns an error unless id can name a machine.
func CheckMachine(id string) error {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"
	if id == "" || len(id) > maxMachineIDLength || strings.Trim(id, allowed) != "" {
		return fmt.Errorf("%q is not a machine id: use 1 to 64 letters, digits, - and _", id)
	}
	return nil
}
