package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"cutwatch/cmd/cutwatch/internal/calc"
	"cutwatch/cmd/cutwatch/internal/cutlog"
	"cutwatch/config/jobfile"
	"cutwatch/internal/table"
	"cutwatch/pipeline/api"
	"cutwatch/result"
)

// jobFlags are the flags that give a calculator its job.
type jobFlags struct {
	path, material   string
	sets, cutSources []string
	job              calc.Job
}

// The values of the argument required of [jobFlags.addFlags].
const jobRequired, jobOptional = true, false

// addFlags adds --job, --set and --cuts, and --material if the job is optional.
func (f *jobFlags) addFlags(cmd *cobra.Command, required bool) {
	flags := cmd.Flags()
	if required {
		flags.StringVar(&f.path, "job", "", "job `FILE` (required)")
	} else {
		flags.StringVar(&f.path, "job", "", "job `FILE`")
		flags.StringVar(&f.material, "material", "carbon-steel", "without a job: carbon-steel or stainless-steel")
	}
	flags.StringArrayVar(&f.sets, "set", nil, "change a number of the job, as `KEY=VALUE`; lists count from 1, as in bar.steps.1.length_mm=90")
	flags.StringArrayVar(&f.cutSources, "cuts", nil, "take fitted constants from monitored cuts in this `SOURCE`: a JSON file, - for standard input, or the daemon's URL")
}

// addStockFlags adds the flags for the blank and the vibration, which are otherwise fitted to
// cuts or assumed.
func (f *jobFlags) addStockFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.Var(optionalFloat{&f.job.Options.BlankOffsetMM}, "blank-offset-mm", "offset of the blank's centre (default: fitted, or 10% of the depth)")
	flags.Var(optionalFloat{&f.job.Options.BlankSpreadMM}, "blank-spread-mm", "spread of the blank's radius (default: fitted, or 6% of the depth)")
	flags.Var(optionalFloat{&f.job.Options.VibrationUM}, "vibration-um", "amplitude of vibration after the roundness filter (default: estimated)")
	flags.Float64Var(&f.job.Options.Anisotropy, "anisotropy", 0, "spread of the compliance round the part, as a share of it")
}

// load reads the job and the cuts.
func (f *jobFlags) load(cmd *cobra.Command) (err error) {
	switch {
	case f.path == "" && (f.material == "" || len(f.cutSources) > 0):
		return errors.New("--job is missing: name the job's TOML file")
	case f.path == "":
		err = f.job.LoadMaterial(f.material)
	case cmd.Flags().Changed("material"):
		return errors.New("--material is given beside --job, which names its own: leave it out")
	default:
		err = f.job.Load(f.path)
	}
	if err != nil {
		return err
	}
	for _, set := range f.sets {
		edit, err := jobfile.ParseEdit(set)
		if err != nil {
			return fmt.Errorf("--set %w", err)
		}
		f.job.Edits = append(f.job.Edits, edit)
	}
	for _, source := range f.cutSources {
		cuts, err := readCuts(cmd, source)
		if err != nil {
			return err
		}
		if len(cuts) == 0 {
			return errors.New("--cuts holds no cut: monitor the job first, or leave the flag out")
		}
		f.job.Options.Cuts = append(f.job.Options.Cuts, cuts...)
	}
	return nil
}

func readCuts(cmd *cobra.Command, source string) ([]result.Cut, error) {
	if source == "-" {
		return cutlog.Read("standard input", cmd.InOrStdin())
	}
	if strings.HasPrefix(source, "http://") || strings.HasPrefix(source, "https://") {
		var answer json.RawMessage
		daemon := api.Client{URL: source, Token: os.Getenv(api.TokenVariable)}
		if err := daemon.Call(cmd.Context(), http.MethodGet, "", nil, &answer); err != nil {
			return nil, fmt.Errorf("--cuts: %w", err)
		}
		return cutlog.Read("the daemon's answer", bytes.NewReader(answer))
	}
	file, err := table.OpenFile(source)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return cutlog.Read(source, file)
}
