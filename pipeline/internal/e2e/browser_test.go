package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"cutwatch/internal/testenv"
)

// browser is a tab in Chromium.
type browser struct {
	t   *testing.T
	ctx context.Context
	// outages counts the saves that met a database too busy to answer. Chromium logs each.
	outages int

	mu     sync.Mutex
	errors []string
}

const (
	// stepPatience only turns a hang into a failure. It spans two rounds of the demo's stories.
	stepPatience = 3 * time.Minute
	pollEvery    = 100 * time.Millisecond
)

func newBrowser(t *testing.T) *browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.WSURLReadTimeout(stepPatience),
		chromedp.DisableGPU, chromedp.WindowSize(1280, 900), chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		// Chromium does not start as root with its sandbox.
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	)
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(allocator)
	t.Cleanup(closeTab)
	// The first call starts the browser, which lives as long as that call's context.
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	b := &browser{t: t, ctx: ctx}
	messages := chromedp.Console(ctx)
	go func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			if m.Type == chromedp.ConsoleError || m.Type == chromedp.ConsoleWarning || m.IsException() {
				b.mu.Lock()
				b.errors = append(b.errors, m.String())
				b.mu.Unlock()
			}
		}
	}()
	return b
}

func (b *browser) consoleErrors() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.errors
}

func (b *browser) wantCleanConsole() {
	b.t.Helper()
	if errors := b.consoleErrors(); len(errors) > b.outages {
		b.t.Errorf("the console has errors: %q", errors)
	}
}

func try[T any](b *browser, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(b.ctx, stepPatience)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func perform[T any](b *browser, action chromedp.Action[T]) T {
	b.t.Helper()
	value, err := try(b, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return value
}

// script fills a JavaScript expression's %s with string literals.
func script(format string, texts ...string) string {
	literals := make([]any, len(texts))
	for i, text := range texts {
		literals[i] = testenv.Must(json.Marshal(text))
	}
	return fmt.Sprintf(format, literals...)
}

// until waits for an expression to be true, across changes of page too.
func (b *browser) until(expression string) {
	b.t.Helper()
	for deadline := time.Now().Add(stepPatience); ; time.Sleep(pollEvery) {
		holds, err := try(b, chromedp.Evaluate[bool]("Boolean("+expression+")"))
		if holds {
			return
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("gave up waiting for %s (%v); the console has %q, and the page reads:\n%s", expression, err, b.consoleErrors(), b.text("body"))
		}
	}
}

// see waits until an element that is shown has some text in it.
func (b *browser) see(selector, text string) {
	b.t.Helper()
	b.until(script(`document.readyState === "complete" &&
		[...document.querySelectorAll(%s)].some((e) => e.checkVisibility() && e.textContent.includes(%s))`, selector, text))
}

func (b *browser) text(selector string) string {
	b.t.Helper()
	return perform(b, chromedp.Evaluate[string](script(`document.querySelector(%s).innerText`, selector)))
}

func (b *browser) open(url string) {
	b.t.Helper()
	perform(b, chromedp.Navigate(url))
}

// click clicks an element once it is shown and enabled. It goes by the element
// and not by its place, which an update may change while a busy machine aims.
func (b *browser) click(selector string) {
	b.t.Helper()
	b.until(script(`((e) => document.readyState === "complete" && e?.checkVisibility() && !e.disabled && (e.click(), true))(document.querySelector(%s))`, selector))
}

// pressUntil presses the mouse on an element, whenever it is there, until an
// expression is true. A press can miss, since the page may move in between.
func (b *browser) pressUntil(selector, expression string) {
	b.t.Helper()
	middle := script(`((box) => box ? [box.x + box.width / 2, box.y + box.height / 2] : [])(document.querySelector(%s)?.getBoundingClientRect())`, selector)
	testenv.Eventually(b.t, expression, func() bool {
		if at := perform(b, chromedp.Evaluate[[]float64](middle)); len(at) == 2 {
			perform(b, chromedp.MouseClickXY(at[0], at[1]))
		}
		time.Sleep(pollEvery)
		return perform(b, chromedp.Evaluate[bool]("Boolean("+expression+")"))
	})
}

// fill types into a field of the open dialog.
func (b *browser) fill(field, text string) {
	b.t.Helper()
	b.until(script(`((e) => e && (e.focus(), e.select(), true))(document.querySelector(%s))`, "dialog[open] [name="+field+"]"))
	perform(b, chromedp.KeyEvent(text))
}

func (b *browser) choose(field, value string) {
	b.t.Helper()
	b.until(script(`((e, value) => e && (e.value = value, e.dispatchEvent(new Event("change")), e.value === value))(document.querySelector(%s), %s)`,
		"dialog[open] [name="+field+"]", value))
}

// save submits the open dialog, and waits until the daemon has accepted it.
func (b *browser) save() {
	b.t.Helper()
	testenv.Eventually(b.t, "the dialog is saved", func() bool {
		b.click("dialog[open] [type=submit]")
		b.until(`!document.querySelector("dialog[open] [type=submit]:disabled")`)
		refusal := perform(b, chromedp.Evaluate[string](`document.querySelector("dialog[open] .error")?.textContent ?? ""`))
		// On a very busy machine InfluxDB can time out. An operator would try again.
		if strings.Contains(refusal, "InfluxDB") {
			b.outages++
		} else if refusal != "" {
			b.t.Fatal(refusal)
		}
		return refusal == ""
	})
}

// photograph checks that the page fits a desktop, a tablet and a phone, and
// saves a picture of each where CUTWATCH_SCREENSHOTS names a folder.
func (b *browser) photograph(name string) {
	b.t.Helper()
	for _, screen := range []struct {
		name          string
		width, height int64
	}{{"phone", 390, 800}, {"tablet", 820, 1100}, {"desktop", 1280, 800}} {
		perform(b, chromedp.EmulateViewport(screen.width, screen.height))
		if perform(b, chromedp.Evaluate[bool](`document.documentElement.scrollWidth > innerWidth`)) {
			b.t.Errorf("%s is wider than a %s", name, screen.name)
		}
		if dir := os.Getenv("CUTWATCH_SCREENSHOTS"); dir != "" {
			const lossless = 100
			if err := os.WriteFile(filepath.Join(dir, name+"-"+screen.name+".png"), perform(b, chromedp.FullScreenshot(lossless)), 0o600); err != nil {
				b.t.Fatal(err)
			}
		}
	}
}
