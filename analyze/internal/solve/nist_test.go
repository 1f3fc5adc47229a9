package solve_test

import (
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"cutwatch/analyze/internal/solve"
	"cutwatch/internal/testenv"
)

type curve func(b, x []float64) float64

var exp, pow = math.Exp, math.Pow

func saturation(b, x []float64) float64 { return b[0] * (1 - exp(-b[1]*x[0])) }
func chwirut(b, x []float64) float64    { return exp(-b[0]*x[0]) / (b[1] + b[2]*x[0]) }

func gauss(b, x []float64) float64 {
	return b[0]*exp(-b[1]*x[0]) + b[2]*exp(-pow((x[0]-b[3])/b[4], 2)) + b[5]*exp(-pow((x[0]-b[6])/b[7], 2))
}

func lanczos(b, x []float64) float64 {
	return b[0]*exp(-b[1]*x[0]) + b[2]*exp(-b[3]*x[0]) + b[4]*exp(-b[5]*x[0])
}

func rational(b, x []float64) float64 {
	degree := len(b) / 2
	numerator, denominator, power := b[0], 1.0, 1.0
	for k := 1; k <= degree; k++ {
		power *= x[0]
		numerator += b[k] * power
		denominator += b[degree+k] * power
	}
	return numerator / denominator
}

func enso(b, x []float64) float64 {
	wave := func(period, c, s float64) float64 {
		sin, cos := math.Sincos(2 * math.Pi * x[0] / period)
		return c*cos + s*sin
	}
	return b[0] + wave(12, b[1], b[2]) + wave(b[3], b[4], b[5]) + wave(b[6], b[7], b[8])
}

var nistModels = map[string]curve{
	"BoxBOD": saturation, "Misra1a": saturation, "Chwirut1": chwirut, "Chwirut2": chwirut, "ENSO": enso,
	"Gauss1": gauss, "Gauss2": gauss, "Gauss3": gauss, "Hahn1": rational, "Kirby2": rational, "Thurber": rational,
	"Lanczos1": lanczos, "Lanczos2": lanczos, "Lanczos3": lanczos,
	"Bennett5": func(b, x []float64) float64 { return b[0] * pow(b[1]+x[0], -1/b[2]) },
	"DanWood":  func(b, x []float64) float64 { return b[0] * pow(x[0], b[1]) },
	"Eckerle4": func(b, x []float64) float64 { return b[0] / b[1] * exp(-0.5*pow((x[0]-b[2])/b[1], 2)) },
	"MGH09":    func(b, x []float64) float64 { return b[0] * x[0] * (x[0] + b[1]) / (x[0]*(x[0]+b[2]) + b[3]) },
	"MGH10":    func(b, x []float64) float64 { return b[0] * exp(b[1]/(x[0]+b[2])) },
	"MGH17":    func(b, x []float64) float64 { return b[0] + b[1]*exp(-x[0]*b[3]) + b[2]*exp(-x[0]*b[4]) },
	"Misra1b":  func(b, x []float64) float64 { return b[0] * (1 - pow(1+b[1]*x[0]/2, -2)) },
	"Misra1c":  func(b, x []float64) float64 { return b[0] * (1 - pow(1+2*b[1]*x[0], -0.5)) },
	"Misra1d":  func(b, x []float64) float64 { return b[0] * b[1] * x[0] / (1 + b[1]*x[0]) },
	"Nelson":   func(b, x []float64) float64 { return b[0] - b[1]*x[0]*exp(-b[2]*x[1]) },
	"Rat42":    func(b, x []float64) float64 { return b[0] / (1 + exp(b[1]-b[2]*x[0])) },
	"Rat43":    func(b, x []float64) float64 { return b[0] / pow(1+exp(b[1]-b[2]*x[0]), 1/b[3]) },
	"Roszman1": func(b, x []float64) float64 { return b[0] - b[1]*x[0] - math.Atan(b[2]/(x[0]-b[3]))/math.Pi },
}

// readNIST returns each parameter's two starting values, certified value and
// standard deviation, and the data's rows of y and x.
func readNIST(t *testing.T, name string) (params, rows [][]float64) {
	text, err := os.ReadFile(testenv.Data(t, "nist-nonlinear", name+".dat"))
	if err != nil {
		t.Fatal(err)
	}
	numbers := func(fields []string) (values []float64) {
		for _, field := range fields {
			value, err := strconv.ParseFloat(field, 64)
			if err != nil {
				t.Fatal(err)
			}
			values = append(values, value)
		}
		return values
	}
	const firstParameter, firstRow = 40, 60
	for i, line := range strings.Split(string(text), "\n") {
		switch fields := strings.Fields(line); {
		case i >= firstRow && len(fields) > 0:
			rows = append(rows, numbers(fields))
		case i >= firstParameter && len(fields) == 6 && fields[1] == "=":
			params = append(params, numbers(fields[2:]))
		}
	}
	return params, rows
}

func TestNIST(t *testing.T) {
	for name, model := range nistModels {
		t.Run(name, func(t *testing.T) {
			params, rows := readNIST(t, name)
			if name == "Nelson" {
				for _, row := range rows {
					row[0] = math.Log(row[0])
				}
			}
			// Bennett5 needs many iterations from its first start, along a narrow, curved valley.
			problem := solve.Problem{Size: len(rows), MaxIterations: 5000, Residuals: func(b, out []float64) {
				for i, row := range rows {
					out[i] = model(b, row[1:]) - row[0]
				}
			}}
			for which := range 2 {
				var start []float64
				for _, p := range params {
					start = append(start, p[which])
				}
				fit, err := solve.LeastSquares(problem, start)
				if err != nil || !fit.Converged {
					t.Fatalf("start %d: converged %v, error %v", which+1, fit.Converged, err)
				}
				for j, p := range params {
					if !(math.Abs(fit.Params[j]/p[2]-1) < 1e-4) {
						t.Errorf("start %d: b%d = %.9g, certified %.9g", which+1, j+1, fit.Params[j], p[2])
					}
					// The residuals of Lanczos1 are themselves rounding errors.
					if name != "Lanczos1" && !(math.Abs(fit.StdErrors[j]/p[3]-1) < 1e-2) {
						t.Errorf("start %d: error of b%d = %.5g, certified %.5g", which+1, j+1, fit.StdErrors[j], p[3])
					}
				}
			}
		})
	}
}
