package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

func run(stdin string, args ...string) (stdout, stderr string, err error) {
	var out, errOut strings.Builder
	root := newRoot()
	root.SetIn(strings.NewReader(stdin))
	root.SetOut(&out)
	root.SetErr(&errOut)
	root.SetArgs(args)
	err = root.Execute()
	return out.String(), errOut.String(), err
}

// runJSON runs a command with --json, and decodes each line that it prints.
func runJSON[T any](t *testing.T, args ...string) (values []T) {
	t.Helper()
	out, _, err := run("", append(args, "--json")...)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(out) {
		var value T
		if err := json.Unmarshal([]byte(line), &value); err != nil {
			t.Fatal(err)
		}
		values = append(values, value)
	}
	return values
}

// says requires each of the phrases in a command's output or error.
func says(t *testing.T, args []string, phrases ...string) {
	t.Helper()
	out, _, err := run("", args...)
	for _, phrase := range phrases {
		if !strings.Contains(fmt.Sprint(out, err), phrase) {
			t.Errorf("%v does not say %q:\n%s%v", args, phrase, out, err)
		}
	}
}
