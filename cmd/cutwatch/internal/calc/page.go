package calc

import (
	"fmt"
	"strings"
	"text/tabwriter"
	"unicode/utf8"

	"cutwatch/analyze/plan"
	"cutwatch/internal/format"
)

// page lays out paragraphs and tables with an empty line between them.
type page struct{ text strings.Builder }

// pageWidth is the column at which paragraphs are wrapped.
const pageWidth = 100

// separate starts a new block with an empty line, unless it is the first.
func (p *page) separate() {
	if p.text.Len() > 0 {
		p.text.WriteByte('\n')
	}
}

func (p *page) paragraph(format string, args ...any) {
	p.separate()
	p.wrap("", fmt.Sprintf(format, args...))
}

// list prints nothing if there are no items.
func (p *page) list(title string, items []string) {
	if len(items) > 0 {
		p.paragraph("%s", title)
	}
	for _, item := range items {
		p.wrap("- ", item)
	}
}

func (p *page) wrap(bullet, text string) {
	line, space := bullet, ""
	for word := range strings.FieldsSeq(text) {
		if space != "" && utf8.RuneCountInString(line+space+word) > pageWidth {
			p.text.WriteString(line + "\n")
			line, space = strings.Repeat(" ", len(bullet)), ""
		}
		line, space = line+space+word, " "
	}
	p.text.WriteString(line + "\n")
}

func (p *page) table(rows [][]string) {
	var aligned strings.Builder
	columns := tabwriter.NewWriter(&aligned, 0, 0, 3, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(columns, strings.Join(row, "\t")+strings.Repeat("\t", 1+max(0, len(rows[0])-len(row))))
	}
	columns.Flush()
	p.separate()
	for line := range strings.Lines(aligned.String()) {
		p.text.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
}

func withUnit(value float64, unit string) string { return format.Number(value) + " " + unit }

func printConstants(out *page, constants []plan.Constant) {
	rows := [][]string{{"Constant", "Value", "Source"}}
	for _, c := range constants {
		rows = append(rows, []string{c.Name, format.Number(c.Value), c.Source})
	}
	out.table(rows)
}
