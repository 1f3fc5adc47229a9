package textutil

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// Nearest returns the name most like a word, and whether it is near enough to suggest.
func Nearest(word string, names []string) (name string, near bool) {
	const maxLength = 100 // longer than any name; it bounds the work
	word = strings.ToLower(word)
	if word == "" || len(word) > maxLength {
		return "", false
	}
	// Allow an edit for every three letters, and one more. Swapping two letters
	// counts as two edits, and so is allowed in a word of three letters or more.
	const lettersPerEdit = 3
	maxDistance := len(word)/lettersPerEdit + 1
	best := maxDistance + 1
	for _, candidate := range names {
		lower := strings.ToLower(candidate)
		if len(lower) > maxLength {
			continue
		}
		d := levenshtein.ComputeDistance(word, lower)
		if d >= max(len(word), len(lower)) {
			continue
		}
		// A key whose unit was left off is a close match. One with another unit, or
		// without its first word, is just close enough.
		if stem, _, _ := strings.Cut(word, "_"); strings.HasPrefix(lower, word+"_") {
			d = 1
		} else if strings.HasPrefix(lower, stem+"_") || strings.HasSuffix(lower, "_"+word) {
			d = min(d, maxDistance)
		}
		if d < best {
			name, best = candidate, d
		}
	}
	return name, name != ""
}
