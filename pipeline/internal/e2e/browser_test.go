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
	// failedSaves counts the saves that failed because InfluxDB was too busy.
	// Chromium logs an error for each.
	failedSaves int

	mu     sync.Mutex
	errors []string
}

const (
	// stepTimeout only turns a hang into a failure. It covers two cycles of the
	// demo's fault scenarios.
	stepTimeout  = 3 * time.Minute
	pollInterval = 100 * time.Millisecond
)

func newBrowser(t *testing.T) *browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.WSURLReadTimeout(stepTimeout),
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

func (b *browser) checkConsoleIsClean() {
	b.t.Helper()
	if errors := b.consoleErrors(); len(errors) > b.failedSaves {
		b.t.Errorf("the console has errors: %q", errors)
	}
}

func tryAction[T any](b *browser, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(b.ctx, stepTimeout)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func runAction[T any](b *browser, action chromedp.Action[T]) T {
	b.t.Helper()
	value, err := tryAction(b, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return value
}

// formatJS replaces each %s in a JavaScript expression with a quoted string.
func formatJS(format string, texts ...string) string {
	literals := make([]any, len(texts))
	for i, text := range texts {
		literals[i] = testenv.Must(json.Marshal(text))
	}
	return fmt.Sprintf(format, literals...)
}

// waitUntil waits for a JavaScript expression to be true, even if the page
// changes meanwhile.
func (b *browser) waitUntil(expression string) {
	b.t.Helper()
	for deadline := time.Now().Add(stepTimeout); ; time.Sleep(pollInterval) {
		holds, err := tryAction(b, chromedp.Evaluate[bool]("Boolean("+expression+")"))
		if holds {
			return
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("gave up waiting for %s (%v); the console has %q, and the page reads:\n%s", expression, err, b.consoleErrors(), b.text("body"))
		}
	}
}

// waitForText waits until a visible element contains some text.
func (b *browser) waitForText(selector, text string) {
	b.t.Helper()
	b.waitUntil(formatJS(`document.readyState === "complete" &&
		[...document.querySelectorAll(%s)].some((e) => e.checkVisibility() && e.textContent.includes(%s))`, selector, text))
}

func (b *browser) text(selector string) string {
	b.t.Helper()
	return runAction(b, chromedp.Evaluate[string](formatJS(`document.querySelector(%s).innerText`, selector)))
}

func (b *browser) open(url string) {
	b.t.Helper()
	runAction(b, chromedp.Navigate(url))
}

// click clicks an element once it is visible and enabled. It calls the element's
// click method rather than using the mouse, because on a busy computer a page
// update may move the element first.
func (b *browser) click(selector string) {
	b.t.Helper()
	b.waitUntil(formatJS(`((e) => document.readyState === "complete" && e?.checkVisibility() && !e.disabled && (e.click(), true))(document.querySelector(%s))`, selector))
}

// mouseClickUntil clicks an element with the mouse, whenever it is present, until
// an expression is true. A click can miss, since the page may move after the
// element is located.
func (b *browser) mouseClickUntil(selector, expression string) {
	b.t.Helper()
	middle := formatJS(`((box) => box ? [box.x + box.width / 2, box.y + box.height / 2] : [])(document.querySelector(%s)?.getBoundingClientRect())`, selector)
	testenv.Eventually(b.t, expression, func() bool {
		if at := runAction(b, chromedp.Evaluate[[]float64](middle)); len(at) == 2 {
			runAction(b, chromedp.MouseClickXY(at[0], at[1]))
		}
		time.Sleep(pollInterval)
		return runAction(b, chromedp.Evaluate[bool]("Boolean("+expression+")"))
	})
}

// fill types into a field of the open dialog.
func (b *browser) fill(field, text string) {
	b.t.Helper()
	b.waitUntil(formatJS(`((e) => e && (e.focus(), e.select(), true))(document.querySelector(%s))`, "dialog[open] [name="+field+"]"))
	runAction(b, chromedp.KeyEvent(text))
}

func (b *browser) choose(field, value string) {
	b.t.Helper()
	b.waitUntil(formatJS(`((e, value) => e && (e.value = value, e.dispatchEvent(new Event("change")), e.value === value))(document.querySelector(%s), %s)`,
		"dialog[open] [name="+field+"]", value))
}

// save submits the open dialog, and waits until the daemon has accepted it.
func (b *browser) save() {
	b.t.Helper()
	testenv.Eventually(b.t, "the dialog is saved", func() bool {
		b.click("dialog[open] [type=submit]")
		b.waitUntil(`!document.querySelector("dialog[open] [type=submit]:disabled")`)
		refusal := runAction(b, chromedp.Evaluate[string](`document.querySelector("dialog[open] .error")?.textContent ?? ""`))
		// On a very busy machine InfluxDB can time out. An operator would try again.
		if strings.Contains(refusal, "InfluxDB") {
			b.failedSaves++
		} else if refusal != "" {
			b.t.Fatal(refusal)
		}
		return refusal == ""
	})
}

// checkLayouts checks that the page fits a desktop, a tablet and a phone. It
// saves a screenshot of each if CUTWATCH_SCREENSHOTS names a folder.
func (b *browser) checkLayouts(name string) {
	b.t.Helper()
	for _, screen := range []struct {
		name          string
		width, height int64
	}{{"phone", 390, 800}, {"tablet", 820, 1100}, {"desktop", 1280, 800}} {
		runAction(b, chromedp.EmulateViewport(screen.width, screen.height))
		if runAction(b, chromedp.Evaluate[bool](`document.documentElement.scrollWidth > innerWidth`)) {
			b.t.Errorf("%s is wider than a %s", name, screen.name)
		}
		if dir := os.Getenv("CUTWATCH_SCREENSHOTS"); dir != "" {
			const lossless = 100
			if err := os.WriteFile(filepath.Join(dir, name+"-"+screen.name+".png"), runAction(b, chromedp.FullScreenshot(lossless)), 0o600); err != nil {
				b.t.Fatal(err)
			}
		}
	}
}
