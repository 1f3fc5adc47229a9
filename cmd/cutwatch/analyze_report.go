package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"cutwatch/internal/report"
	"cutwatch/result"
)

// checkReportPath finds a bad --report before a long analysis rather than after
// it. Requiring the .html extension keeps a typing error from overwriting a
// recording.
func (a *analyzeCommand) checkReportPath() error {
	if a.reportPath == "" {
		return nil
	}
	if ending := strings.ToLower(filepath.Ext(a.reportPath)); ending != ".html" && ending != ".htm" {
		return fmt.Errorf("--report is %s: give a name that ends in .html", a.reportPath)
	}
	dir := filepath.Dir(a.reportPath)
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		return fmt.Errorf("--report is %s, but there is no folder %s: create it, or choose another", a.reportPath, dir)
	}
	return nil
}

func (a *analyzeCommand) writeReport(recording string, cuts []result.Cut) error {
	if a.reportPath == "" {
		return nil
	}
	r := report.Report{Source: filepath.Base(recording), Epoch: &a.epoch, Cuts: cuts}
	if a.analysis.Job != nil {
		r.JobNotes = a.analysis.Job.Notes
	}
	var file bytes.Buffer
	if err := r.Write(&file); err != nil {
		return err
	}
	if err := os.WriteFile(a.reportPath, file.Bytes(), 0o644); err != nil {
		return fmt.Errorf("cannot write the report (%w): choose another file with --report", err)
	}
	return nil
}
