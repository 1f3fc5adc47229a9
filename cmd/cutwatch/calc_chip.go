package main

import (
	"errors"

	"github.com/spf13/cobra"

	"cutwatch/cmd/cutwatch/internal/calc"
	"cutwatch/config/jobfile"
)

// chipKeys are the flags of `calc chip` that stand for keys of the job.
var chipKeys = []struct{ flag, key, usage string }{
	{"rake-deg", "cutting.rake_deg", "rake angle (default: the job's, or 0)"},
	{"entering-angle-deg", "cutting.entering_angle_deg", "entering angle (default: the job's, or 45)"},
	{"plastic-share", "chip.plastic_share", "share of the contact over which the chip sticks (default: the job's, or 0.5)"},
}

func newCalcChip() *cobra.Command {
	var (
		source jobFlags
		given  calc.ChipInput
	)
	cmd := &cobra.Command{
		Use:   "chip",
		Short: "Normal and tangential stress along the contact of chip and rake face",
		Long: `Works out the shear plane and both stress distributions on the rake face, from
the forces on a sharp tool. Flags replace what the job says. Without a job, give
depth, feed, and either the speed or measured forces.`,
		Example: `  cutwatch calc chip --job drive-shaft.toml --thickening 2.4 --plot chip.svg
  cutwatch calc chip --material stainless-steel --depth-mm 2 --feed-mm-rev 0.5 --speed-m-min 60 --rake-deg 8 --thickening 2`,
	}
	source.addFlags(cmd, jobOptional)
	flags := cmd.Flags()
	flags.Float64Var(&given.DepthMM, "depth-mm", 0, "depth of cut")
	flags.Float64Var(&given.FeedMMRev, "feed-mm-rev", 0, "feed")
	flags.Float64Var(&given.SpeedMMin, "speed-m-min", 0, "cutting speed")
	flags.Float64Var(&given.Thickening, "thickening", 0, "the chip's thickness over that of the layer cut (default: the job's, or 2)")
	flags.Float64Var(&given.ShearFriction, "shear-friction", 0, "friction on the shear plane, instead of the thickening")
	for _, k := range chipKeys {
		flags.Float64(k.flag, 0, k.usage)
	}
	flags.Float64Var(&given.Forces.TangentialN, "tangential-n", 0, "tangential force on the edge, instead of the force law's")
	flags.Float64Var(&given.Forces.RadialN, "radial-n", 0, "radial force, with --tangential-n")
	flags.Float64Var(&given.Forces.AxialN, "axial-n", 0, "axial force, with --tangential-n")
	return calcTopic(cmd, func(cmd *cobra.Command) (calc.Report, error) {
		if err := requirePositive(cmd, "depth-mm", "feed-mm-rev", "speed-m-min", "thickening", "shear-friction", "entering-angle-deg", "plastic-share", "tangential-n"); err != nil {
			return nil, err
		}
		if given.Thickening > 0 && given.ShearFriction > 0 {
			return nil, errors.New("--thickening fixes --shear-friction: give one of the two")
		}
		if source.path == "" && (given.DepthMM == 0 || given.FeedMMRev == 0 || given.SpeedMMin == 0 && !given.HasForces()) {
			return nil, errors.New("--job is missing: name the job's file, or else give --depth-mm, --feed-mm-rev and --speed-m-min")
		}
		if err := source.load(cmd); err != nil {
			return nil, err
		}
		for _, k := range chipKeys {
			if value, _ := flags.GetFloat64(k.flag); flags.Changed(k.flag) {
				source.job.Edits = append(source.job.Edits, jobfile.Edit{Key: k.key, Value: value})
			}
		}
		return calc.Chip(&source.job, given)
	})
}
