package main

import (
	"slices"
	"strconv"
	"strings"

	"cutwatch/acquire/mtconnect"
)

// suggestion is the likeliest data item for a key of the configuration.
type suggestion struct {
	Key string `json:"key"`
	// Item is nil if no item of a fitting type has had a value other than zero.
	Item *mtconnect.Item `json:"item,omitempty"`
}

// suggestBindings picks a data item for each key from a survey of one device. Machines
// declare items that they never fill, so one that changed is preferred.
func suggestBindings(items []mtconnect.Item, device string) []suggestion {
	var suggestions []suggestion
	for _, want := range []struct {
		key   string
		types []string // the preferred type first
	}{
		{"speed", []string{"RotaryVelocity", "SpindleSpeed"}},
		{"feed", []string{"PathFeedratePerRevolution", "PathFeedrate"}},
		{"program", []string{"Program"}},
		{"tool", []string{"ToolNumber", "ToolAssetId", "ToolId"}},
		{"part_count", []string{"PartCount"}},
	} {
		best, bestRank := suggestion{Key: want.key}, []int(nil)
		for i, item := range items {
			typeIndex := slices.Index(want.types, item.Type)
			hasValue := slices.ContainsFunc(item.Values, isNonZero)
			if item.Device != device || typeIndex < 0 || !hasValue || isAuxiliary(item.SubType) {
				continue
			}
			actual := 0
			if slices.Contains([]string{"", "ACTUAL", "MAIN", "ALL"}, item.SubType) {
				actual = 1
			}
			// Items are ranked by whether they changed, then by whether they are actual values,
			// then by the preference for their type, and last by how often they changed.
			if rank := []int{min(item.Changes, 1), actual, -typeIndex, item.Changes}; slices.Compare(rank, bestRank) > 0 {
				best.Item, bestRank = &items[i], rank
			}
		}
		suggestions = append(suggestions, best)
	}
	return suggestions
}

// isAuxiliary reports whether a subtype marks an item as something other than
// the machine's main value, such as an override, a target or a subprogram.
func isAuxiliary(subType string) bool {
	return strings.Contains(subType, "SUB") || slices.Contains([]string{"OVERRIDE", "RAPID", "JOG", "TARGET", "REMAINING", "BAD"}, subType)
}

// isNonZero reports whether a value is text, or a number other than zero.
func isNonZero(value string) bool {
	number, err := strconv.ParseFloat(value, 64)
	return err != nil || number != 0
}
