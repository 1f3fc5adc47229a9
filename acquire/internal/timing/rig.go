package timing

import "time"

// WarmUp is the least time from the start of a rig to its stream's time zero.
// The drivers measure their chips' rates during it.
const WarmUp = 200 * time.Millisecond
