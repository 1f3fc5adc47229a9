package cutwatch_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode"
)

var (
	link    = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading = regexp.MustCompile(`(?m)^#+ (.+)$`)
	mention = regexp.MustCompile(`\bdocs/[a-z-]+\.md(#[a-z0-9-]+)?`)
)

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// anchors names a page's headings as GitHub does.
func anchors(page string) (names []string) {
	for _, match := range heading.FindAllStringSubmatch(page, -1) {
		names = append(names, strings.Map(func(r rune) rune {
			switch {
			case r == ' ' || r == '-':
				return '-'
			case r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r):
				return unicode.ToLower(r)
			}
			return -1
		}, strings.TrimSpace(match[1])))
	}
	return names
}

func checkTarget(t *testing.T, from, target string) {
	t.Helper()
	path, anchor, _ := strings.Cut(target, "#")
	if _, err := os.Stat(path); err != nil {
		t.Errorf("%s points to %s, which does not exist", from, path)
	} else if anchor != "" && !slices.Contains(anchors(readText(t, path)), anchor) {
		t.Errorf("%s points to %s, which has no heading for #%s", from, path, anchor)
	}
}

func TestTheManualsLinksResolve(t *testing.T) {
	pages, err := filepath.Glob("docs/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatalf("found no pages: %v", err)
	}
	readme := readText(t, "README.md")
	for _, page := range pages {
		if !strings.Contains(readme, "("+filepath.ToSlash(page)+")") {
			t.Errorf("README.md does not list %s", page)
		}
	}
	for _, page := range append(pages, "README.md") {
		for _, match := range link.FindAllStringSubmatch(readText(t, page), -1) {
			if target := match[1]; strings.HasPrefix(target, "#") {
				checkTarget(t, page, page+target)
			} else if !strings.Contains(target, "://") {
				checkTarget(t, page, filepath.Join(filepath.Dir(page), target))
			}
		}
	}
}

func TestCodeAndConfigsNameOnlyPagesThatExist(t *testing.T) {
	mentions := 0
	for _, root := range []string{".ci", "acquire", "analyze", "cmd", "deploy", "internal", "pipeline", "result", "sample", "testdata"} {
		err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || !entry.Type().IsRegular() {
				return err
			}
			for _, target := range mention.FindAllString(readText(t, path), -1) {
				mentions++
				checkTarget(t, path, target)
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	if mentions == 0 {
		t.Error("no file names a page, so the search is broken")
	}
}
