package multimass

import (
	"math"

	"cutwatch/analyze/cutting"
	"cutwatch/analyze/internal/model"
	"cutwatch/analyze/job"
	"cutwatch/internal/lumped"
)

func mechanics(j *job.Job) model.Mechanics {
	return model.Mechanics{
		// The structure is the tool post, with the lowest radial mode of cutter and holder.
		Structure: func(model.Clamp) model.Structure {
			post := lumped.ToolChain(j.Ribs.Tool, j.Ribs.Tool.Radial)
			first, stiffnessNUM := post.Modes()[0], 1/(1e6*post.ComplianceMN())
			return model.OneCutter(1/stiffnessNUM, first.FrequencyHz, first.DampingRatio)
		},
		StructureSource: "[ribs.tool] or its defaults", DampingSource: model.FromJobOrDefault,

		// Of a tool post's modes, the monitor may have fitted a tangential one.
		FitMayShowOtherMode: true,
		PublishedRa: func(feedMMRev, depthMM float64) model.PublishedRa {
			raUM, ok := RaUM(feedMMRev, depthMM, j.Ribs.ThicknessMM)
			if !ok {
				return model.PublishedRa{WhyNot: "the published trials on ribs cover only 0.1 to 0.2 mm/rev, depths of 0.5 to 1 mm and ribs of 1 to 1.4 mm"}
			}
			return model.PublishedRa{ValueUM: raUM, Source: "Elsherbiny's trials on ribs, with high-speed steel"}
		},
		Impacts: ribbedPart{j.Ribs, j.Cutting.DiameterMM},
	}
}

// ribbedPart implements [model.Impacts].
type ribbedPart struct {
	ribs       *job.Ribs
	diameterMM float64
}

func (p ribbedPart) ContactS(speedMMin float64) float64 {
	return ContactS(p.ribs.ThicknessMM, speedMMin)
}

func (p ribbedPart) MeanShare() float64 {
	// A half-sine's mean is 2/π of its peak.
	return 2 / math.Pi * float64(p.ribs.Count) * p.ribs.ThicknessMM / (math.Pi * p.diameterMM)
}

func (p ribbedPart) LeftShare(speedMMin float64) float64 {
	system := New(p.ribs, p.diameterMM)
	return system.Pulse(1, 1, p.ContactS(speedMMin)).LeftUM / system.ComplianceUMN()
}

func (p ribbedPart) Peaks(speedMMin float64, forces cutting.Forces) model.ImpactPeaks {
	r := New(p.ribs, p.diameterMM).Pulse(forces.TangentialN, forces.RadialN, p.ContactS(speedMMin))
	return model.ImpactPeaks{PartUM: r.RibUM, DynamicRatio: r.DynamicRatio, CutterTangentialUM: r.TangentialUM, CutterRadialUM: r.RadialUM}
}
