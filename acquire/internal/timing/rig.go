package timing

import "time"

// WarmUp is the least time from the start of a rig to its stream's time zero.
// The drivers measure their chips' rates during it.
const WarmUp = 200 * time.Millisecond

// LossRemedy is the advice for a host that cannot keep up with a chip.
const LossRemedy = "lower rate_hz, or set priority and cpus under [realtime]"
