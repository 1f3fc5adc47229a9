package textutil

import "strings"

// This file finds the name that a user probably meant.

// Nearest returns the name most like a word, and whether it is near enough to suggest.
func Nearest(word string, names []string) (name string, near bool) {
	const longest = 100 // beyond any name, and bounds the work
	word = strings.ToLower(word)
	if word == "" || len(word) > longest {
		return "", false
	}
	best := len(word)/3 + 2
	for _, candidate := range names {
		lower := strings.ToLower(candidate)
		if len(lower) > longest {
			continue
		}
		d := distance([]rune(word), []rune(lower))
		if d >= max(len(word), len(lower)) {
			continue
		}
		// A name with its unit left off, or with another unit.
		if stem, _, _ := strings.Cut(word, "_"); strings.HasPrefix(lower, word+"_") {
			d = 1
		} else if strings.HasPrefix(lower, stem+"_") || strings.HasSuffix(lower, "_"+word) {
			d = min(d, len(word)/3+1)
		}
		if d < best {
			name, best = candidate, d
		}
	}
	return name, name != ""
}

// distance is the Levenshtein distance.
func distance(a, b []rune) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		diagonal := row[0]
		row[0] = i + 1
		for j := range b {
			replace := diagonal
			if a[i] != b[j] {
				replace++
			}
			diagonal = row[j+1]
			row[j+1] = min(replace, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
