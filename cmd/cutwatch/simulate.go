package main

import (
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"cutwatch/acquire/recording"
	"cutwatch/acquire/simulate"
	"cutwatch/config/jobfile"
	"cutwatch/internal/cli"
	"cutwatch/sample"
)

const (
	// By default each part is cut for defaultCutS, with maxIdleS in air before it.
	// In a shorter recording both shrink, and the cut stays about cutPerIdle times
	// as long as the idle time.
	defaultCutS, maxIdleS, cutPerIdle = 5, 1, 5
	// minSecondsPerPart leaves a cut of a few revolutions.
	minSecondsPerPart = 0.5
)

type simulateFlags struct {
	jobPath, outPath, truthPath string
	seconds, idleS              float64
	roles, faults, cycle        []string
	json                        bool
	options                     simulate.Options
}

func newSimulate() *cobra.Command {
	var f simulateFlags
	cmd := &cobra.Command{
		Use:   "simulate --job FILE --out FILE.csv",
		Short: "Write the recording of a simulated machine, and tell the truth about its parts",
		Long: `Write the recording of a simulated machine that cuts a job's parts, with air
before and after each cut. What a gauge would read on each part goes to standard error.

A fault is NAME=SIZE, followed by any of ,grow=PER_PART ,max=SIZE ,part=FIRST
,at=SECONDS into that part's cut, and ,edge=N on a head:

  wear          flank wear in mm
  loose-clamp   added compliance, as a share of the bar's, shaft's or tool post's own
  eccentricity  of the blank, as a share of the depth of cut
  chip          share by which a tool's force rises, or of its depth that a head's edge loses
  breakage      share of the force that is lost
  chatter       cutting stiffness over the limit of stability; try 2 (bar and shaft)
  stuck         1 for an edge of a head that no longer yields

--cycle adds what a machine does for each part besides one steady pass. It is roughing=PASSES
with any of ,depth=TIMES ,for=SECONDS and ,gap=SECONDS; or no-cut; or NAME=SIZE with any of
,at=SECONDS from the start of the finishing pass, which may be negative, ,for=SECONDS
,noise=SHARE and ,hz=HZ:

  coolant        a jet's force, as a share of the cutting force; a long for= leaves it on (not ribs)
  gravity        shift of the zero after a turret index, likewise
  rapid          inertial force of the approach and the return, likewise (not ribs)
  warming        rise of the zero during a pass, likewise
  drag           force of the tool rubbing on its way back, likewise (not ribs)
  chip-jam       added force, likewise (bar and shaft)
  chip-breaking  height of a sawtooth in the force, likewise
  shoulder       added depth at the end, as a share of the depth of cut (bar and shaft)
  depth-change   added depth along the pass, likewise (bar and shaft)
  keyway         width, as a share of the diameter (bar and shaft)
  cross-hole     diameter, likewise (bar and shaft)
  speed-change   share by which the speed rises during the pass`,
		Example: `  cutwatch simulate --job testdata/jobs/bearing-bore.toml --out bore.csv
  cutwatch simulate --job testdata/jobs/bearing-bore.toml --out bore.csv --parts 4 --fault loose-clamp=0,grow=0.8
  cutwatch simulate --job testdata/jobs/drive-shaft.toml --out shaft.csv --roles force.radial,accel.radial,tacho --fault chatter=2,at=2
  cutwatch simulate --job testdata/jobs/bearing-bore.toml --out bore.csv --cycle roughing=2,gap=0.3 --cycle coolant=0.3 --cycle keyway=0.2`,
		Args: cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags, o := cmd.Flags(), &f.options
	flags.StringVar(&f.jobPath, "job", "", "the job `FILE`")
	flags.StringVar(&f.outPath, "out", "", "the recording: a CSV `FILE`, gzipped if it ends in .gz, or - for standard output")
	flags.Float64Var(&f.seconds, "seconds", 0, "length of the recording, to which roughing adds (default 6 for each part, and 1 more)")
	flags.Float64Var(&f.idleS, "idle", 0, "seconds in air before and after each part (default 1, or less in a short recording)")
	flags.Uint64Var(&o.Seed, "seed", 1, "the same seed gives the same recording")
	flags.IntVar(&o.Parts, "parts", 1, "number of parts")
	flags.Float64Var(&o.RateHz, "rate", 7500, "samples a second")
	flags.StringSliceVar(&f.roles, "roles", nil, "the channels (default: the model's smallest rig, with a tacho)")
	flags.StringArrayVar(&f.faults, "fault", nil, "a fault, as above; may be repeated")
	flags.StringArrayVar(&f.cycle, "cycle", nil, "a part of the cycle, as above; may be repeated")
	flags.Float64Var(&o.Sensors.Noise, "noise", 0.005, "sensor noise, as a share of the signal in a cut")
	flags.Float64Var(&o.Sensors.Hum, "hum", 0.02, "mains hum, as a share of the signal in a cut")
	flags.Float64Var(&o.Sensors.MainsHz, "mains-hz", 50, "frequency of the hum")
	flags.Float64Var(&o.Sensors.Missed, "missed", 0, "share of the samples that are lost")
	flags.Float64Var(&o.Blank.StockScatter, "stock-scatter", 0, "standard deviation of the depth from part to part, as a share")
	flags.BoolVar(&o.Actual.ClosedLoop, "closed-loop", false, "let deflection change the force (always so with several cutters)")
	flags.StringVar(&f.truthPath, "truth", "", "write the whole truth to `FILE`, a JSON line for each pass")
	flags.BoolVar(&f.json, "json", false, "print those lines on standard output")
	return cmd
}

// complete turns the flags into the simulator's options.
func (f *simulateFlags) complete(cmd *cobra.Command) error {
	o := &f.options
	switch {
	case f.jobPath == "":
		return errors.New("--job is missing: name a job file, such as testdata/jobs/bearing-bore.toml")
	case f.outPath == "":
		return errors.New("--out is missing: name the CSV file to write, or - for standard output")
	case f.outPath == "-" && f.json:
		return errors.New("--json and --out - both want standard output: use --truth FILE")
	case o.Parts < 1:
		return fmt.Errorf("--parts is %d: give one or more", o.Parts)
	case o.RateHz == 0:
		return errors.New("--rate is 0: give the samples a second, such as 7500")
	}
	parts, hasIdle := float64(o.Parts), cmd.Flags().Changed("idle")
	if hasIdle && !(f.idleS > 0) {
		return fmt.Errorf("--idle is %g: give the seconds in air, such as 4", f.idleS)
	}
	if !cmd.Flags().Changed("seconds") {
		f.seconds = defaultCutS*parts + (parts+1)*cmp.Or(f.idleS, maxIdleS)
	}
	if least := minSecondsPerPart * parts; !(f.seconds >= least) || math.IsInf(f.seconds, 0) {
		return fmt.Errorf("--seconds is %g: give at least %g, half a second for each part", f.seconds, least)
	}
	o.IdleS = cmp.Or(f.idleS, min(maxIdleS, f.seconds/(cutPerIdle*parts+1)))
	if o.CutS = (f.seconds - (parts+1)*o.IdleS) / parts; o.CutS <= 0 {
		return fmt.Errorf("--idle %g leaves no time to cut in %g seconds: give more --seconds", f.idleS, f.seconds)
	}
	o.Sensors.Noise, o.Sensors.Hum = cmp.Or(o.Sensors.Noise, simulate.None), cmp.Or(o.Sensors.Hum, simulate.None)
	// A table without flags cannot describe a sinc filter's droop, so use a
	// filter that has none.
	o.Sensors.SteepFilter = true
	for _, name := range f.roles {
		role, err := sample.ParseRole(name)
		if err != nil {
			return fmt.Errorf("--roles: %w", err)
		}
		o.Roles = append(o.Roles, role)
	}
	for _, text := range f.faults {
		if err := addFault(&o.Faults, text); err != nil {
			return fmt.Errorf("--fault: %w", err)
		}
	}
	for _, text := range f.cycle {
		if err := addToCycle(&o.Cycle, text); err != nil {
			return fmt.Errorf("--cycle: %w", err)
		}
	}
	return nil
}

func (f *simulateFlags) run(cmd *cobra.Command) error {
	if err := f.complete(cmd); err != nil {
		return err
	}
	j, err := jobfile.Load(f.jobPath)
	if err != nil {
		return err
	}
	var truths []simulate.Truth
	f.options.OnTruth = func(t simulate.Truth) {
		truths = append(truths, t)
		fmt.Fprintln(cmd.ErrOrStderr(), summarizeTruth(t))
	}
	machine, err := simulate.New(j, f.options)
	if err != nil {
		return err
	}
	err = writeOutput(cmd, "--out", f.outPath, func(out io.Writer) error {
		return writeSimulatedRecording(cmd.Context(), out, machine)
	})
	writeTruth := func(out io.Writer) error { return printJSONLines(out, truths) }
	if err == nil && f.truthPath != "" {
		err = writeOutput(cmd, "--truth", f.truthPath, writeTruth)
	}
	if err == nil && f.json {
		err = writeTruth(cmd.OutOrStdout())
	}
	return err
}

// writeOutput calls write with the file that a flag names: standard output for
// "-", and gzipped if the name ends in .gz.
func writeOutput(cmd *cobra.Command, flag, path string, write func(io.Writer) error) error {
	if path == "-" {
		return write(cmd.OutOrStdout())
	}
	file, err := os.Create(path)
	if err != nil {
		return fmt.Errorf("%w: give %s a file in a folder that you may write to", err, flag)
	}
	if strings.HasSuffix(path, ".gz") {
		zipped := gzip.NewWriter(file)
		err = cmp.Or(write(zipped), zipped.Close())
	} else {
		err = write(file)
	}
	if err = cmp.Or(err, file.Close()); err != nil {
		return fmt.Errorf("%s is incomplete: %w", path, err)
	}
	return nil
}

func writeSimulatedRecording(ctx context.Context, out io.Writer, machine *simulate.Machine) error {
	table := recording.NewWriter(out, machine.Roles())
	for ctx.Err() == nil {
		block, err := machine.Next()
		if errors.Is(err, io.EOF) {
			return table.Close()
		} else if err != nil {
			return err
		}
		for i := range block.Series {
			// Round to the decimal place of the converter's step, and drop the scale.
			// The numbers are then short, and the table needs no column of flags.
			s := &block.Series[i]
			perUnit := math.Pow(10, math.Ceil(-math.Log10(s.Scale.PerCount)))
			for k, value := range s.Values {
				s.Values[k] = math.Round(value*perUnit) / perUnit
			}
			s.Scale = sample.Scale{}
		}
		if err := table.Write(block); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func summarizeTruth(t simulate.Truth) string {
	text := fmt.Sprintf("part %d, %.2f to %.2f s: ", t.Part, t.StartS, t.EndS)
	if t.Roughing {
		text += "roughing; "
	}
	if t.RaUM > 0 {
		text += fmt.Sprintf("roundness %.3g µm, Ra %.3g µm, size %+.3g µm; ", t.RoundnessUM, t.RaUM, t.SizeUM)
	} else {
		text += "too few revolutions for a surface; "
	}
	text += fmt.Sprintf("%.0f rpm, radial force %.3g N, first mode %.0f Hz, damping %.3f, compliance %.3g µm/N",
		t.SpeedRPM, t.ForceN.Radial, t.NaturalFrequencyHz, t.DampingRatio, t.ComplianceUMN)
	if t.WearMM > 0 {
		text += fmt.Sprintf(", wear %.2f mm", t.WearMM)
	}
	if t.ChatterAtS > 0 {
		text += fmt.Sprintf(", chatter from %.2f s", t.ChatterAtS)
	}
	return text
}
