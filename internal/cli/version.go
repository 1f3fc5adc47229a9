package cli

import (
	"runtime/debug"
	"strings"
)

// release is the latest release. deploy/build-packages reads this line.
const release = "0.1.0"

// Version is set by the linker in a packaged build. Otherwise it is the
// release, with the commit where Go has recorded one.
var Version string

func init() {
	if Version != "" {
		return
	}
	Version = release
	if build, ok := debug.ReadBuildInfo(); ok {
		Version += commitSuffix(build.Settings)
	}
}

// commitSuffix returns "+gitTIME.HASH", or "" if no commit was recorded. The time
// comes first, so that Debian sorts later builds higher.
func commitSuffix(settings []debug.BuildSetting) string {
	vcs := map[string]string{}
	for _, s := range settings {
		vcs[s.Key] = s.Value
	}
	const shortHashLength = 7
	if len(vcs["vcs.revision"]) < shortHashLength {
		return ""
	}
	digits := strings.NewReplacer("-", "", ":", "", "T", "", "Z", "").Replace(vcs["vcs.time"])
	suffix := "+git" + digits + "." + vcs["vcs.revision"][:shortHashLength]
	if vcs["vcs.modified"] == "true" {
		suffix += ".dirty"
	}
	return suffix
}
