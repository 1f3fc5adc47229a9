package agent

import (
	"maps"
	"slices"
	"sync"
	"time"
)

// warningLifetime is how long a warning stays in the health report after its
// cause was last seen. It also limits how often an intermittent fault is logged.
const warningLifetime = time.Minute

// warnings holds the latest warning on each subject. It is safe for concurrent
// use.
type warnings struct {
	onWarning func(string)
	mu        sync.Mutex
	active    map[string]warning
}

type warning struct {
	text string
	seen time.Time
}

func newWarnings(onWarning func(string)) *warnings {
	return &warnings{onWarning: onWarning, active: map[string]warning{}}
}

// raise sets or renews the warning on a subject. It calls onWarning only if none
// was active.
func (w *warnings) raise(subject, text string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if time.Since(w.active[subject].seen) > warningLifetime && w.onWarning != nil {
		w.onWarning(text)
	}
	w.active[subject] = warning{text, time.Now()}
}

func (w *warnings) clear(subject string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.active, subject)
}

func (w *warnings) current() (texts []string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, subject := range slices.Sorted(maps.Keys(w.active)) {
		if active := w.active[subject]; time.Since(active.seen) <= warningLifetime {
			texts = append(texts, active.text)
		}
	}
	return texts
}
