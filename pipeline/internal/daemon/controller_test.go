package daemon_test

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"cutwatch/acquire/mtconnect"
	"cutwatch/acquire/simulate"
	"cutwatch/internal/testenv"
	"cutwatch/internal/testenv/mtconnecttest"
	"cutwatch/pipeline/internal/daemon"
	"cutwatch/pipeline/wire"
	"cutwatch/result"
	"cutwatch/sample"
	"cutwatch/store"
)

func (s *system) followController(config mtconnect.Config) {
	config.Poll = time.Millisecond
	s.options.Machines[machineID] = daemon.MachineOptions{Controller: &config}
}

// selectedJobs returns each job that the machine was given, once all is stored.
func (s *system) selectedJobs() (jobs []string) {
	s.Close()
	for _, e := range testenv.Must(s.db.Events(s.t.Context(), machineID, 10000)) {
		if e.Kind == store.JobSelected {
			jobs = append(jobs, e.Job)
		}
	}
	return jobs
}

func TestControllerSelectsTheJobAndRoughingRaisesNoAlert(t *testing.T) {
	lathe := mtconnecttest.Start(t, mtconnecttest.Lathe(), 64)
	s := newSystem(t, func(s *system) {
		s.editJob(jobName, "[tolerance]", "[select]\nprograms = [\"O12\"]\ntools = [\"3\", \"4\"]\n\n[finish]\ntools = [\"4\"]\n\n[tolerance]")
		s.followController(mtconnect.Config{URL: lathe.URL, Speed: "speed", Feed: "feed", Program: "program", Tool: "tool", PartCount: "parts"})
	})
	play := func(line string) {
		lathe.Play("t|" + line)
		lathe.WaitCaughtUp(t)
	}
	play("program|O12|tool|3|speed|1200|feed|20|parts|7")
	rough := s.cutPart(1, 0, simulate.Faults{LooseClamp: looseClamp})
	if rough.Job != jobName || !rough.Roughing || rough.Tool != "3" || rough.FeedMMRev != 0.08 || len(rough.Notes) == 0 {
		t.Errorf("the roughing pass, begun at the approach's feed, is %+v", rough)
	}
	for _, a := range s.Alerts() {
		if a.Kind == result.AlertViolation {
			t.Errorf("roughing raised %+v", a)
		}
	}
	play("tool|4|feed|2")
	if finish := s.cutPart(2, 1, simulate.Faults{LooseClamp: looseClamp}); finish.Roughing || finish.FeedMMRev != 0.1 || finish.Program != "O12" {
		t.Errorf("the finishing pass is %+v", finish)
	}
	s.awaitAlert(result.AlertViolation, result.Firing)

	play("tool|UNAVAILABLE")
	if noTool := s.cutPart(3, 2, simulate.Faults{}); noTool.Job != jobName || noTool.Tool != "" {
		t.Errorf("with the tool unknown the cut has job %q and tool %q", noTool.Job, noTool.Tool)
	}
	play("tool|9")
	sameJSON(t, "selected jobs", s.selectedJobs(), []string{jobName, ""})
}

// A slow sensor cannot show runout, so only the controller can say that a load is no cut.
func TestALoadIsInDoubtWhileTheControllerSaysThatTheSpindleStands(t *testing.T) {
	lathe := mtconnecttest.Start(t, mtconnecttest.Lathe(), 64)
	s := newSystem(t, func(s *system) { s.followController(mtconnect.Config{URL: lathe.URL, Speed: "speed"}) })
	for i, speed := range []string{"UNAVAILABLE", "0"} {
		lathe.Play("t|speed|" + speed)
		lathe.WaitCaughtUp(t)
		epoch := time.Now().Add(time.Duration(i) * time.Minute)
		cuts := s.stream(wire.StreamID(i+1), simulate.Options{Epoch: epoch, CutS: 4, IdleS: 2, RateHz: 80, Roles: []sample.Role{sample.StrainRadial}}).finish()
		at := slices.IndexFunc(cuts, func(c result.Cut) bool { return c.Start.After(epoch) })
		if at < 0 || strings.Contains(strings.Join(cuts[at].Notes, ";"), "not a cut") != (speed == "0") {
			t.Errorf("with the speed %s the cuts are %+v", speed, cuts)
		}
	}
}

func TestARealLatheDayChangesTheJobOnlyWithTheTool(t *testing.T) {
	device := mtconnecttest.ReadProbe(t, testenv.Data(t, "mtconnect", "nist-probe-devices.xml"))["Mazak03"]
	lines := strings.Split(string(testenv.Must(os.ReadFile(testenv.Data(t, "mtconnect", "nist-mazak-quickturn-20190625.shdr.txt")))), "\n")
	lathe := mtconnecttest.Start(t, device, 2048)
	jobOfTool := map[string]string{"1": "drive-shaft", "3": jobName}
	s := newSystem(t, func(s *system) {
		for tool, name := range jobOfTool {
			s.editJob(name, "[tolerance]", "[select]\ntools = [\""+tool+"\"]\n\n[tolerance]")
		}
		s.followController(mtconnect.Config{URL: lathe.URL, Device: "Mazak03", Speed: "Mazak03-S2_2", Program: "Mazak03-path_3", Tool: "Mazak03-path_25"})
	})
	lathe.WaitCaughtUp(t)

	// The expected selections are worked out from the log itself.
	log, want := map[string]string{}, []string{""}
	for step := 0; len(lines) > 0; step++ {
		n := min(len(lines), 100)
		const wrapAt = 20 // this step plays more lines than the MTConnect agent's buffer holds
		if step == wrapAt {
			n = 3000
		}
		for i, line := range lines[:n] {
			fields := strings.Split(strings.TrimSpace(line), "|")
			for k := 1; k+1 < len(fields); k += 2 {
				log[fields[k]] = fields[k+1]
			}
			if tool := log["Tool_number"]; tool != "" && tool != "UNAVAILABLE" && (step != wrapAt || i == n-1) {
				want = append(want, jobOfTool[tool])
			}
		}
		lathe.Play(lines[:n]...)
		lines = lines[n:]
		lathe.WaitCaughtUp(t)
		switch step % 40 {
		case 10:
			lathe.Restart()
		case 30:
			lathe.Unavailable()
			clear(log)
		}
		lathe.WaitCaughtUp(t)
		speed, _ := strconv.ParseFloat(log["S2rpm"], 64)
		if c := testenv.Must(s.Machine(machineID)).Controller; c != nil && (c.SpeedRPM < 0.989*speed || c.SpeedRPM > 1.011*speed) {
			t.Fatalf("step %d: the speed is %g, but the log says %q", step, c.SpeedRPM, log["S2rpm"])
		}
	}
	want = slices.Compact(want)[1:]
	if got := s.selectedJobs(); len(want) < 40 || !slices.Equal(got, want) {
		t.Errorf("the jobs were\n%q, want\n%q", got, want)
	}
}
