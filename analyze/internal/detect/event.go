package detect

import "math"

// MaxEvents bounds the memory and the result of one pass. A later event is joined to the stretch that it falls in.
const MaxEvents = 100

// extremes returns the least and the greatest size of the windows that end in a span.
func (l *Load) extremes(span Span) (lowest, highest float64) {
	lowest, highest = l.current.size, l.current.size
	for end := span.From + 1; end <= span.To; end++ {
		if now := l.chunks.moments(l.lead.Role, end, l.window()); now.Count > 0 {
			lowest, highest = min(lowest, l.lead.size(now)), max(highest, l.lead.size(now))
		}
	}
	return lowest, highest
}

// overshoots reports whether the load, on its way from the current stretch to the next, went well beyond both.
func (l *Load) overshoots(between Span, next *stretch) bool {
	lowest, highest := l.extremes(between)
	margin := math.Exp(l.current.widened().change)
	return highest > margin*max(l.current.size, next.size) || lowest < min(l.current.size, next.size)/margin
}

// noteEvent records the departure from the current stretch that lies within a span.
func (l *Load) noteEvent(within Span, atExit bool) {
	if len(l.Events) == MaxEvents {
		return
	}
	s, window := l.current, l.window()
	lowest, highest := l.extremes(within)
	event := Event{Kind: Rise, Ratio: highest / s.size}
	switch {
	case atExit:
		event.Kind = Shoulder
	case logRatio(lowest, s.size) > logRatio(highest, s.size):
		event.Kind, event.Ratio = Fall, max(0, lowest/s.size)
	}
	// A window departs from when the event enters it until the event has left it.
	first, last := within.To, within.From
	for end := within.From + 1; end <= within.To+int64(window); end++ {
		if now := l.chunks.moments(s.Role, end, window); end <= l.now && logRatio(l.lead.size(now), s.size) > s.widened().steady {
			first, last = min(first, end-1), end-int64(window)
		}
	}
	event.Span = Span{max(within.From, first-eventMargin), min(within.To, max(first, last)+1+eventMargin)}
	if atExit {
		event.To = within.To
	}
	l.Events = append(l.Events, event)
}

// eventMargin on each side of an event holds its faint beginning, and the ringing after it.
const eventMargin = 1
