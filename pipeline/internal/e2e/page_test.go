package e2e

import (
	"encoding/csv"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"

	"cutwatch/internal/testenv"
	"cutwatch/result"
)

func TestOperatorAnswersAnAlertOnThePage(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	d := serve(t, "demo", "")
	const (
		roundness = "[data-quantity=roundness_um]"
		violation = ".alert[data-kind=violation][data-subject=roundness_um]"
	)

	b.open(d.page)
	b.waitForText("#machine-demo-bore.red", "µm out of round; the limit is 2.5")
	b.waitForText("#machine-demo-bore .badge", "Fail")
	b.waitForText("#machine-demo-ribs.green .badge", "Pass")
	b.click("#machine-demo-bore")
	b.waitForText(violation, "The clamp has loosened")
	b.mouseClickUntil(violation+" button", formatJS(`document.querySelector(%s)?.textContent.includes("Acknowledged")`, violation))
	b.waitForText(roundness, "Uncalibrated")
	b.waitUntil(`["ring", "outline.fail", "measured", "modelled", "share", "whisker", "cross"].every((part) => document.querySelector("path." + part))`)

	// A half-typed reading, and the part that it is for, must survive the page's
	// update for the next cut.
	b.waitForText("tr[data-cut] .badge", "Fail")
	b.click("tr[data-outcome=Fail] [data-open=reading]")
	b.fill("roundness_um", "5,")
	gauged := runAction(b, chromedp.Evaluate[string](`document.querySelector("dialog[open] [name=cut]").value`))
	newest := runAction(b, chromedp.Evaluate[string](`document.querySelector("tr[data-cut]").id`))
	b.waitUntil(formatJS(`document.querySelector("tr[data-cut]").id !== %s`, newest))
	runAction(b, chromedp.KeyEvent("3"))
	b.save()
	b.waitForText(roundness, "Calibrated (from")
	b.waitForText("#learning", "Roundness score")
	b.waitUntil(`document.querySelector("path.gauged")`)
	readings := get[struct{ Readings []result.Reading }](d, "/api/v1/machines/demo-bore/learning").Readings
	if len(readings) != 1 || readings[0].ValueUM != 5.3 || readings[0].Cut != gauged {
		t.Errorf("5,3 was typed for cut %s, and the daemon has %+v", gauged, readings)
	}
	b.checkLayouts("machine")

	b.click("#readings [data-open=withdraw]")
	b.waitForText("dialog[open]", "roundness 5.3 µm")
	b.save()
	b.waitForText(roundness, "Uncalibrated")

	b.open(d.page + "/machines/demo-steps")
	b.waitForText(".alert[data-kind=chatter]", "The cut chatters")
	b.waitForText("h3", "Each cutter")
	b.open(d.page + "/machines/demo-shaft")
	b.waitForText(".alert[data-kind=wear]", "flank wear")
	b.waitForText(".forecast", "In tolerance for about")
	b.checkLayouts("forecast")
	b.open(d.page)
	b.checkLayouts("fleet")
	b.checkConsoleIsClean()

	// A hung daemon closes no connection, so the page can detect it only by the age
	// of its last update.
	testenv.Must(0, d.cmd.Process.Signal(syscall.SIGSTOP))
	b.waitForText("#lost", "Not live")
	b.checkLayouts("lost")
	testenv.Must(0, d.cmd.Process.Signal(syscall.SIGCONT))
	b.waitUntil(`document.getElementById("lost").hidden`)
}

func TestUsersTextStaysTextInPageReportAndTable(t *testing.T) {
	t.Parallel()
	const (
		job    = `=1+1, "A" \ <i>bore</i>`
		notes  = `</p><script>document.title = 'ran'</script><i>it's</i> \n, "so"`
		serial = `@SUM(A1), <i id="x">'7'\`
		note   = `-2+3 <img src=x> &amp; \"`
	)
	jobs := t.TempDir()
	example := string(testenv.Must(os.ReadFile(filepath.Join(exampleJobs(), "bearing-bore.toml"))))
	jobFile := writeFile(t, jobs, "odd.toml", strings.Replace(example, `name = "bearing-bore"`, "name = "+strconv.Quote(job)+"\nnotes = "+strconv.Quote(notes), 1))
	recording := filepath.Join(t.TempDir(), "bore.csv")
	run(t, "cutwatch", "simulate", "--job", filepath.Join(exampleJobs(), "bearing-bore.toml"), "--seconds", "4", "--out", recording)
	b := newBrowser(t)
	d := serve(t, "serve", "", "--jobs", jobs)
	wantText := func(texts ...string) {
		t.Helper()
		for _, text := range texts {
			b.waitForText("body", text)
		}
		if runAction(b, chromedp.Evaluate[bool](`Boolean(document.querySelector("body i, body script, img[src=x]"))`)) {
			t.Errorf("a user's text became markup in %s", runAction(b, chromedp.Location()))
		}
	}

	b.open(d.page)
	b.waitForText("main", "No machine has connected yet")
	d.replay(recording, "bore-1", "--job", "odd")
	b.waitForText("#machine-bore-1.old", "Offline")
	wantText(job)
	b.click("#machine-bore-1")
	b.click(".actions [data-open=job]")
	b.choose("job", "")
	b.save()
	b.waitForText("#job", "No job chosen")
	b.click(".actions [data-open=job]")
	b.choose("job", job)
	b.save()
	b.waitForText("#job", job)
	b.click("tr[data-cut] [data-open=serial]")
	b.fill("serial", serial)
	b.save()
	b.waitForText("#parts", serial)
	b.click(".actions [data-open=reading]")
	b.choose("cut", "")
	b.fill("serial", serial)
	b.fill("diameter_mm", "31,996")
	b.fill("note", note)
	b.checkLayouts("reading")
	b.save()
	b.waitForText("#readings", "−4.0")
	b.click(".actions [data-open=tool]")
	b.fill("note", note)
	b.save()
	b.waitForText("#learning time", ":")
	b.click(".actions [data-open=teach]")
	b.click("dialog[open] [type=checkbox]")
	b.save()
	b.waitForText("#toast", "baseline")
	wantText(job, notes, serial, note)
	b.checkLayouts("offline")

	b.click("#parts a[href$=history]")
	b.waitForText("h1", "History of bore-1")
	wantText(job, serial)
	b.checkLayouts("history")
	b.waitUntil(`document.getElementById("until").until.value = "2001-02-03T04:05"`)
	b.click("#until button")
	b.waitForText("#parts", "No cuts")
	b.click(`#parts a[href="?"]`)
	b.click("tr[data-cut] a[href$=report]")
	b.waitForText(".report", "Predicted section")
	wantText(job, notes, serial)
	b.checkLayouts("report")

	file := filepath.Join(t.TempDir(), "bore.html")
	run(t, "cutwatch", "analyze", recording, "--job", jobFile, "--report", file)
	const findings = `document.querySelector(".predictions").outerHTML + document.querySelector(".polar").outerHTML`
	served := runAction(b, chromedp.Evaluate[string](findings))
	b.open("file://" + file)
	wantText(job, notes)
	if written := runAction(b, chromedp.Evaluate[string](findings)); written != served {
		t.Errorf("analyze reports\n%s\nand the daemon\n%s", written, served)
	}
	b.checkConsoleIsClean()

	resp, err := http.Get(d.page + "/api/v1/machines/bore-1/cuts.csv")
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	table := testenv.Must(csv.NewReader(resp.Body).ReadAll())
	cell := func(column string) string { return table[1][slices.Index(table[0], column)] }
	if cell("job") != "'"+job || cell("serial") != "'"+serial || testenv.Must(strconv.ParseFloat(cell("size_um"), 64)) >= 0 {
		t.Errorf("the table is %q", table)
	}

	// A refusal keeps what was typed, and says what is wrong with it.
	b.open(d.page + "/machines/bore-1")
	b.click(".actions [data-open=reading]")
	b.fill("ra_um", "0,6x")
	b.click("dialog[open] [type=submit]")
	b.waitForText("dialog[open] .error", "is not a number")
	b.waitUntil(`document.querySelector("dialog[open] [name=ra_um]").value === "0,6x"`)
	testenv.Eventually(t, "the refusal shows in the console, as any error would", func() bool { return len(b.consoleErrors()) > 0 })

	writeFile(t, jobs, "odd.toml", "<i>model</i>")
	b.waitForText(".trouble", "odd.toml:1")
	wantText(job)
}
