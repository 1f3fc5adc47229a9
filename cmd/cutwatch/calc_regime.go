package main

import (
	"errors"

	"github.com/spf13/cobra"

	"cutwatch/analyze/plan"
	"cutwatch/cmd/cutwatch/internal/calc"
)

// newCalcRegime returns `calc regime`, which finds the best cutting data: depth, feed and
// speed.
func newCalcRegime() *cobra.Command {
	var (
		source jobFlags
		bounds plan.Bounds
	)
	cmd := &cobra.Command{
		Use:   "regime",
		Short: "The most productive feed, depth, speed and passes, and the limits that bind",
		Long: `Finds the settings that remove metal fastest within the limits on power, tool
life, Ra, roundness and chatter, and on edge stress and clamp force where the
job gives those. With --cuts the constants come from the monitored machine.
Without a job there is no set-up, and only power, life and your bounds count.`,
		Example: `  cutwatch calc regime --power-kw 8 --life-min 20 --max-feed-mm-rev 1.2
  cutwatch calc regime --job bearing-bore.toml --allowance-mm 0.5 \
      --cuts http://localhost:8080/api/v1/machines/bore-1/cuts`,
	}
	source.addFlags(cmd, jobOptional)
	flags := cmd.Flags()
	flags.Float64Var(&bounds.AllowanceMM, "allowance-mm", 0, "stock on the radius, to be taken in whole, equal passes")
	flags.Float64Var(&bounds.PowerKW, "power-kw", 0, "power that reaches the cut (default: the job's machine.power_kw)")
	flags.Float64Var(&bounds.LifeMin, "life-min", 20, "least tool life")
	flags.Float64Var(&bounds.MaxDepthMM, "max-depth-mm", 0, "largest depth")
	flags.Float64Var(&bounds.MaxFeedMMRev, "max-feed-mm-rev", 0, "largest feed (default: what Ra allows, or else the job's feed)")
	flags.Float64Var(&bounds.MaxSpeedMMin, "max-speed-m-min", 0, "highest cutting speed (default: 350, the end of the laws' range)")
	flags.Float64Var(&bounds.MaxSpeedRPM, "max-speed-rpm", 0, "highest spindle speed")
	flags.BoolVar(&bounds.Confident, "confident", false, "hold the bad end of each 90% interval within its limit, not the estimate")
	flags.BoolVar(&bounds.Roughing, "roughing", false, "drop the limits on Ra and roundness")
	flags.BoolVar(&bounds.IgnoreChatter, "ignore-chatter", false, "drop the limit on chatter")
	source.addStockFlags(cmd)
	return calcTopic(cmd, func(cmd *cobra.Command) (calc.Report, error) {
		if err := requirePositive(cmd, "allowance-mm", "power-kw", "life-min", "max-depth-mm", "max-feed-mm-rev", "max-speed-m-min", "max-speed-rpm"); err != nil {
			return nil, err
		}
		if source.path == "" {
			if bounds.PowerKW == 0 || bounds.MaxFeedMMRev == 0 {
				return nil, errors.New("--job is missing: name the job's file, or else give --power-kw and --max-feed-mm-rev")
			}
			if bounds.MaxSpeedRPM > 0 {
				return nil, errors.New("--max-speed-rpm needs the diameter of a --job: give one, or use --max-speed-m-min")
			}
			bounds.Roughing, bounds.IgnoreChatter = true, true
		}
		if err := source.load(cmd); err != nil {
			return nil, err
		}
		return calc.CuttingData(&source.job, bounds)
	})
}
