package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"cutwatch/analyze/plan"
	"cutwatch/cmd/cutwatch/internal/calc"
	"cutwatch/cmd/cutwatch/internal/lab"
)

func newCalcContour() *cobra.Command {
	var (
		source       jobFlags
		task         plan.ContourTask
		blank, part  string
		fromMM, toMM *float64
		wearLaw      []float64
	)
	cmd := &cobra.Command{
		Use:   "contour --job FILE --blank PROFILE --part PROFILE",
		Short: "Passes, depth, force, form error, time, wear and life along a profiled part",
		Long: `Splits the stock between a blank and a part into passes no deeper than the job's
depth, and follows the tool along each.

A PROFILE gives the radius in mm along the axis. It is a table with the columns
z_mm and radius_mm (or diameter_mm), or the coefficients c0,c1,...,c4 of
c0 + c1·z + ... + c4·z⁴. One number is a cylinder. On a shaft, z counts from
the headstock.`,
		Example: `  cutwatch calc contour --job drive-shaft.toml --blank 15 --part 14.5,-0.002 --finish-depth-mm 0.1
  cutwatch calc contour --job drive-shaft.toml --blank 15 --part part.csv --plot contour.svg`,
	}
	source.addFlags(cmd, jobRequired)
	flags := cmd.Flags()
	flags.StringVar(&blank, "blank", "", "`PROFILE` of the blank (required)")
	flags.StringVar(&part, "part", "", "`PROFILE` of the finished part (required)")
	flags.Var(optionalFloat{&fromMM}, "from-mm", "start of the contour (default: the first point, or 0)")
	flags.Var(optionalFloat{&toMM}, "to-mm", "end of the contour (default: the last point, or the job's length)")
	flags.Float64Var(&task.FinishDepthMM, "finish-depth-mm", 0, "leave this even depth for a last pass")
	flags.Float64Var(&task.SpeedMMin, "speed-m-min", 0, "hold this cutting speed, instead of the job's spindle speed")
	flags.IntVar(&task.Sections, "sections", 40, "number of even sections")
	flags.Float64SliceVar(&wearLaw, "wear-law", nil, "`C,U,W,Q` of the flank wear in mm, C·s^U·v^W·∫t^Q dτ with τ in minutes")
	return calcTopic(cmd, func(cmd *cobra.Command) (calc.Report, error) {
		if err := requirePositive(cmd, "finish-depth-mm", "speed-m-min"); err != nil {
			return nil, err
		}
		if err := source.load(cmd); err != nil {
			return nil, err
		}
		var err error
		if task.Blank, err = contourProfile("--blank", blank); err != nil {
			return nil, err
		}
		if task.Part, err = contourProfile("--part", part); err != nil {
			return nil, err
		}
		if len(wearLaw) == 4 {
			task.Wear = &plan.WearLaw{C: wearLaw[0], FeedExponent: wearLaw[1], SpeedExponent: wearLaw[2], DepthExponent: wearLaw[3]}
		} else if len(wearLaw) > 0 {
			return nil, fmt.Errorf("--wear-law has %d numbers: give the constant and the exponents of feed, speed and depth", len(wearLaw))
		}
		return calc.Contour(&source.job, task, fromMM, toMM)
	})
}

// contourProfile reads text as a list of coefficients, or else as the path of a table of
// points.
func contourProfile(flag, text string) (plan.Profile, error) {
	if text == "" {
		return plan.Profile{}, fmt.Errorf("%s is missing: give a radius, a polynomial's coefficients or a table of points", flag)
	}
	var coefficients []float64
	for field := range strings.SplitSeq(text, ",") {
		c, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil {
			return lab.ReadProfile(text)
		}
		coefficients = append(coefficients, c)
	}
	profile, err := plan.PolynomialProfile(coefficients...)
	if err != nil {
		return profile, fmt.Errorf("%s: %w", flag, err)
	}
	return profile, nil
}
