package detect

import "math"

// MaxEvents bounds the memory and the result of one pass. A later event is joined to the stretch that it falls in.
const MaxEvents = 100

// extremes returns the least and the greatest magnitude of the windows that end in a span.
func (l *Load) extremes(span Span) (lowest, highest float64) {
	lowest, highest = l.current.load, l.current.load
	for end := span.From + 1; end <= span.To; end++ {
		if now := l.chunks.moments(l.lead.Role, end, l.window()); now.Count > 0 {
			lowest, highest = min(lowest, l.lead.magnitude(now)), max(highest, l.lead.magnitude(now))
		}
	}
	return lowest, highest
}

// overshoots reports whether the load, between the current stretch and the next, went above or
// below both of their loads by more than the change tolerance.
func (l *Load) overshoots(between Span, next *stretch) bool {
	lowest, highest := l.extremes(between)
	margin := math.Exp(l.current.widened().change)
	return highest > margin*max(l.current.load, next.load) || lowest < min(l.current.load, next.load)/margin
}

// risesIn reports whether the load goes well above the current stretch's within a span.
func (l *Load) risesIn(span Span) bool {
	_, highest := l.extremes(span)
	return highest > l.current.load*math.Exp(l.current.widened().change)
}

// kindOf says which way the load departs farthest from the current stretch's within a span.
func (l *Load) kindOf(span Span) EventKind {
	if lowest, highest := l.extremes(span); logRatio(lowest, l.current.load) > logRatio(highest, l.current.load) {
		return Fall
	}
	return Rise
}

// noteEvent records the departure from the current stretch that lies within a span.
func (l *Load) noteEvent(within Span, kind EventKind) {
	if len(l.Events) == MaxEvents {
		return
	}
	s, window := l.current, l.window()
	lowest, highest := l.extremes(within)
	event := Event{Kind: kind, Ratio: highest / s.load}
	if kind == Fall {
		event.Ratio = max(0, lowest/s.load)
	}
	// The moving average deviates from when the event enters the window until it has left, so
	// subtract the window's length to find the event's end.
	first, last := within.To, within.From
	for end := within.From + 1; end <= within.To+int64(window); end++ {
		if now := l.chunks.moments(s.Role, end, window); end <= l.now && logRatio(l.lead.magnitude(now), s.load) > s.widened().steady {
			first, last = min(first, end-1), end-int64(window)
		}
	}
	event.Span = Span{max(within.From, first-eventMargin), min(within.To, max(first, last)+1+eventMargin)}
	if kind == Shoulder {
		event.To = within.To
	}
	l.Events = append(l.Events, event)
}

// eventMargin is the number of chunks added on each side of an event, to include its gradual
// start and the ringing after it.
const eventMargin = 1
